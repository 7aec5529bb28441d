"""A feed's host on loopback, which answers as a test tells it to."""

import asyncio

from aiohttp import web
from aiohttp.test_utils import TestServer


class Upstream:
    """`answers` maps a path to bytes, a status, or a handler. Other paths are 404."""

    def __init__(self):
        self.answers = {}
        self.requests = []
        self.stalled = asyncio.Event()
        self._released = asyncio.Event()
        app = web.Application()
        app.router.add_get("/{path:.*}", self._answer)
        self._server = TestServer(app, host="127.0.0.1")

    async def __aenter__(self):
        await self._server.start_server(access_log=None)
        self.url = f"http://127.0.0.1:{self._server.port}"
        return self

    async def __aexit__(self, *_):
        self._released.set()
        await self._server.close()

    async def stall(self, request):
        reply = web.StreamResponse(headers={"Content-Length": "1000"})
        await reply.prepare(request)
        self.stalled.set()
        await self._released.wait()
        return reply

    @staticmethod
    def cut(body):
        async def answer(request):
            reply = web.StreamResponse(headers={"Content-Length": str(len(body))})
            await reply.prepare(request)
            await reply.write(body[: len(body) // 2])
            request.transport.close()
            return reply

        return answer

    async def _answer(self, request):
        self.requests.append(request)
        answer = self.answers.get(request.path, 404)
        if callable(answer):
            return await answer(request)
        if isinstance(answer, int):
            return web.Response(status=answer)
        tag = f'"{hash(answer)}"'
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304)
        return web.Response(body=answer, headers={"ETag": tag})
