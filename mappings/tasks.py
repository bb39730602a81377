from common.tasks import register_runner
from mappings.models import MappingUpload
from mappings.services import runs

register_runner(MappingUpload, runs.run)
