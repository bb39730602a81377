import os

from django.core.wsgi import get_wsgi_application

from transfer import occupancy

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "accountsite.settings")
application = get_wsgi_application()
occupancy.join()
