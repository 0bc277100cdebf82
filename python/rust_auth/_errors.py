"""The package's exceptions."""


class Fault(Exception):
    """No answer could be given. Uncaught, it ends the request with 500."""

    __module__ = "rust_auth"


class RequestExpired(RuntimeError):
    """A request, or a part of one, was used after its callback or from another thread."""

    __module__ = "rust_auth"


class SetupError(Exception):
    """A mistake in the configuration. Its text says it all, so no traceback is logged.

    It is no ImportError, which a callback would take to mean that an optional module is absent.
    """


class MissingModule(SetupError, ModuleNotFoundError):
    """A module that a directive or `apache.import_module` names does not exist."""
