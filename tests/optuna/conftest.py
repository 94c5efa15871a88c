import optuna
import pytest


def open_storage(kind, folder):
    if kind == "sqlite":
        return optuna.storages.RDBStorage(f"sqlite:///{folder}/study.db")
    if kind == "journal":
        backend = optuna.storages.journal.JournalFileBackend(f"{folder}/study.log")
        return optuna.storages.JournalStorage(backend)
    return optuna.storages.InMemoryStorage()


@pytest.fixture(params=["memory", "sqlite", "journal"])
def storage(request, tmp_path):
    return open_storage(request.param, tmp_path)
