from collections.abc import Iterable

from django.db.models.fields.files import FieldFile
from django.http import FileResponse, Http404, StreamingHttpResponse
from django.utils.http import content_disposition_header

_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "jsonl": "application/jsonl; charset=utf-8",
}


def download(name: str, chunks: Iterable[bytes]) -> StreamingHttpResponse:
    response = StreamingHttpResponse(chunks, content_type=_content_type(name))
    response["Content-Disposition"] = content_disposition_header(True, name) or "attachment"
    return response


def download_stored(name: str, file: FieldFile) -> FileResponse:
    if not file.name:
        raise Http404("There is no such file for this record.")
    try:
        content = file.storage.open(file.name)
    except FileNotFoundError:
        raise Http404("The file is no longer in storage.") from None
    return FileResponse(
        content, as_attachment=True, filename=name, content_type=_content_type(name)
    )


def _content_type(name: str) -> str:
    return _TYPES.get(name.rpartition(".")[2].lower(), "application/octet-stream")
