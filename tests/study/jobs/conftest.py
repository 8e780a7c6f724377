import shutil

import pytest
from pipelines import configure, snakemake


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    folder = configure(tmp_path_factory.mktemp("a run"))
    snakemake(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a copy")
