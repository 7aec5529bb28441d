"""The routes for AlmanacPlus files."""

from typing import Annotated

from server.web.api.operation import Closed, Operation, Reply, Time, about, raw


class AlpFile(Closed):
    sha256: str
    file_id: Annotated[int, about("Its fileId in AID-ALPSRV.")]
    days: int
    bytes: int
    satellites: int
    valid_from: Time
    valid_until: Time
    remaining_s: int
    stored: Time
    source: str
    made_here: Annotated[bool, about("Whether Firstfix made it. Such a file is experimental.")]
    withdrawn: Annotated[str | None, about("Why a file made here is no longer served.")]
    disputed: Annotated[dict[str, str], about("How satellites disagree with the broadcast.")]


class AlpFiles(Closed):
    served: AlpFile | None
    files: Annotated[list[AlpFile], about("The newest first.")]


class AlpUpload(AlpFiles):
    sha256: Annotated[str, about("Of the uploaded file.")]


OPERATIONS = (
    Operation(
        "GET /v1/alp",
        "listAlpFiles",
        "The stored AlmanacPlus files.",
        {200: Reply("The files.", AlpFiles)},
    ),
    Operation(
        "POST /v1/alp",
        "uploadAlpFile",
        "Store a file of up to 128 KiB.",
        {200: Reply("It was stored already.", AlpUpload), 201: Reply("It is stored.", AlpUpload)},
        errors=(415, 422, 503),
        body=raw("application/octet-stream"),
    ),
)
