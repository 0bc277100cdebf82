"""The package's exceptions."""


class Fault(Exception):
    """No answer could be given. Uncaught, it ends the request with 500."""

    __module__ = "rust_auth"


class RequestExpired(RuntimeError):
    """A request, or a part of one, was used after its callback or from another thread."""

    __module__ = "rust_auth"


class SetupError(ImportError):
    """A mistake in the configuration. Its text says it all, so no traceback is logged."""
