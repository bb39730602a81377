from mappings.api.mappings import MappingViewSet
from mappings.api.uploads import UploadViewSet

ROUTES = {"mappings": MappingViewSet, "mapping-uploads": UploadViewSet}
