#!/usr/bin/env python
from accountsite.cli import main

if __name__ == "__main__":
    main()
