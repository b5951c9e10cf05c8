import os

import pytest

from indexsmith.transfer import links


@pytest.fixture(autouse=True, scope="module")
def _loopback_only():
    """No test may use the account of whoever runs it, or ask a cloud's metadata service for one."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "PG")) or name.lower().endswith("_proxy")]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setattr(links, "PAUSES_SECONDS", (0, 0))
        yield
