from mappings.api.mappings import GroupMappingViewSet, MappingViewSet
from mappings.api.uploads import UploadViewSet

ROUTES = {
    "mappings": MappingViewSet,
    "group-mappings": GroupMappingViewSet,
    "mapping-uploads": UploadViewSet,
}
