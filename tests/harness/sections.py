"""Configuration for tests that need many similar sections."""


def area(
    place: str,
    *lines: str,
    kind: str = "Basic",
    provider: str = "rust_auth",
    require: str = "valid-user",
    realm: str = "R",
    tag: str = "Location",
) -> str:
    """A protected section, with `lines` added."""
    head = [f"AuthType {kind}", f"AuthName {realm}", f"Auth{kind}Provider {provider}"]
    return "\n".join([f"<{tag} {place}>", *head, *lines, f"Require {require}", f"</{tag}>\n"])
