import io

import pytest

from geodesy import Transform
from geodesy.files import convert_file
from geodesy.files.job import Job, Options


@pytest.fixture(scope="session")
def run():
    """Converts a file's content, read whole and in pieces, and gives the output and the job."""

    def once(data, size, transform, options):
        job, stream = Job(transform, options), io.BytesIO(data)
        blocks = convert_file(lambda wanted: stream.read(min(wanted, size)), job)[1]
        return b"".join(blocks), job

    def run(content, source="CH95", target="WGS84", from_ecef=False, to_ecef=False, **options):
        data = content.encode() if isinstance(content, str) else content
        transform = Transform(source, target, from_ecef=from_ecef, to_ecef=to_ecef)
        output, job = once(data, 2**30, transform, Options(**options))
        with pytest.MonkeyPatch.context() as patch:
            # With a short head, the pieces of even a small file arrive one by one.
            patch.setattr("geodesy.files.HEAD_BYTES", 100)
            patch.setattr("geodesy.files.formats.delimited.HEAD_BYTES", 100)
            pieces, again = once(
                data, 7 if len(data) < 5000 else 4099, transform, Options(**options)
            )
        assert (pieces, again.first_skips) == (output, job.first_skips)
        return output, job

    return run
