"""gunicorn, without its habit of running code from the current folder."""

from gunicorn.app.wsgiapp import WSGIApplication


class Gunicorn(WSGIApplication):
    def chdir(self) -> None:
        """gunicorn's own puts the current folder first on the import path."""

    def load_config_from_file(self, filename: str) -> None:
        """gunicorn's own runs any gunicorn.conf.py that is in the current folder."""


if __name__ == "__main__":
    Gunicorn().run()
