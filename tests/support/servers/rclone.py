"""rclone's servers. Its FTP server is left out: it opens passive ports on every interface."""

from contextlib import contextmanager

from .process import PASSWORD, USER, Server, client_env, program, running, scratch
from .ssh import prepare_keys


def _running(work, protocol, *options):
    executable = program("rclone")
    common = [work / "data", "--config", "", "--cache-dir", work / "cache", "--dir-cache-time", "1s"]
    return running(
        work, lambda port: [executable, "serve", protocol, *common, "--addr", f"127.0.0.1:{port}", *options]
    )


@contextmanager
def sftp(*, home=None):
    """Like a chrooted account: "/" is the served directory."""
    with scratch() as work:
        env = prepare_keys(work, home)
        with _running(
            work, "sftp", "--key", work / "host_key", "--authorized-keys", work / "authorized_keys"
        ) as port:
            yield Server(f"sftp://{USER}@127.0.0.1:{port}", work / "data", port, env, work)


@contextmanager
def dav():
    with scratch() as work, _running(work, "webdav", "--user", USER, "--pass", PASSWORD) as port:
        yield Server(f"dav://{USER}:{PASSWORD}@127.0.0.1:{port}", work / "data", port, client_env(), work)


@contextmanager
def s3(*, etags=True):
    """For its ETag, rclone reads a whole file anew at each ranged request, which no real store does."""
    with scratch() as work:
        (work / "data" / "bucket").mkdir()
        flags = ["--auth-key", f"{USER},{PASSWORD}", *([] if etags else ["--etag-hash="])]
        with _running(work, "s3", *flags) as port:
            env = client_env(
                AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}",
                AWS_ACCESS_KEY_ID=USER,
                AWS_SECRET_ACCESS_KEY=PASSWORD,
                AWS_DEFAULT_REGION="us-east-1",
                AWS_EC2_METADATA_DISABLED="true",
                AWS_CONFIG_FILE=work / "absent",
                AWS_SHARED_CREDENTIALS_FILE=work / "absent",
            )
            yield Server("s3://bucket", work / "data" / "bucket", port, env, work)
