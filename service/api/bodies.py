"""Request bodies: counted as they arrive, and kept on disk until it is their turn to be parsed."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO

from fastapi import Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from service.api.problems import ProblemError, limit_problem

_IN_MEMORY_BYTES = 2**20
_MULTIPART_FRAMING_BYTES = 2**16


@dataclass(frozen=True)
class Received:
    file: IO[bytes]
    size: int
    form_fields: dict[str, str]

    @property
    def is_large(self) -> bool:
        return self.size > _IN_MEMORY_BYTES

    def read(self) -> bytes:
        self.file.seek(0)
        return self.file.read()


@dataclass(frozen=True)
class ByteLimit:
    name: str
    most: int
    remedy: str

    def check(self, size: int) -> None:
        if size > self.most:
            detail = f"The body is larger than {self.most:,} bytes. {self.remedy}"
            raise limit_problem(413, "body_too_large", detail, self.name)


async def _chunks(request: Request, limit: ByteLimit, *, allowance: int = 0) -> AsyncGenerator[bytes]:
    limit.check(int(request.headers.get("content-length", 0)) - allowance)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        limit.check(size - allowance)
        yield chunk


@contextmanager
def _spooling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        detail = (
            f"The service cannot keep the body in a temporary file ({error.strerror}). Tell the operator."
        )
        raise ProblemError(503, "store_full", detail, headers={"Retry-After": "60"}) from None


@asynccontextmanager
async def raw_body(request: Request, limit: ByteLimit) -> AsyncIterator[Received]:
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        with _spooling():
            async for chunk in _chunks(request, limit):
                file.write(chunk)
            file.flush()
        yield Received(file, file.tell(), {})


@asynccontextmanager
async def multipart_body(request: Request, limit: ByteLimit) -> AsyncIterator[Received]:
    chunks = _chunks(request, limit, allowance=_MULTIPART_FRAMING_BYTES)
    try:
        with _spooling():
            form = await MultiPartParser(request.headers, chunks, max_files=1, max_fields=10).parse()
    except (MultiPartException, ValueError) as error:
        detail = f"The multipart body is malformed ({error}). Send one file, or the file as the raw body."
        raise ProblemError(400, "malformed_multipart", detail) from None
    try:
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        if not files:
            detail = "The form holds no file. Send a part with a filename, as `curl -F file=@panel.csv` does."
            raise ProblemError(422, "no_file", detail, field="file")
        fields = {name: value for name, value in form.items() if isinstance(value, str)}
        yield Received(files[0].file, files[0].size or 0, fields)
    finally:
        await form.close()
