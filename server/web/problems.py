"""The API's errors, as RFC 9457 problem documents."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from server.errors import printable
from server.store.database import StoreError

log = logging.getLogger(__name__)


class ProblemError(Exception):
    def __init__(
        self,
        status: int,
        detail: str,
        field: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.field = field
        self.headers = headers

    def response(self) -> web.Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": str(self),
        }
        return web.json_response(
            document | {"field": self.field} if self.field else document,
            status=self.status,
            headers=self.headers,
            content_type="application/problem+json",
        )


async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ProblemError as problem:
        return problem.response()
    except StoreError as error:
        return ProblemError(503, str(error)).response()
    except web.HTTPError as error:
        detail = f"{request.method} {printable(request.path)}: {error.reason.lower()}."
        allow = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return ProblemError(error.status, detail, headers=allow).response()
    except ConnectionError:
        return ProblemError(400, "The request was cut short.").response()
    except Exception:
        log.exception("%s %s failed", request.method, printable(request.path))
        return ProblemError(500, "This is a bug. The server's log has the details.").response()
