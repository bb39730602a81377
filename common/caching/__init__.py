"""What is remembered: within one process, or shared by all of them."""
