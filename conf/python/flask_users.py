"""Logs in the users of a Flask application, with its own models and Werkzeug's hashes."""

from __future__ import annotations

import secrets

from shop import create_app, db  # Your application's factory and its Flask-SQLAlchemy.
from shop.models import User
from werkzeug.security import generate_password_hash

import rust_auth
from rust_auth import apache

app = create_app()
DECOY = generate_password_hash(secrets.token_urlsafe())


def authbasicprovider(req: rust_auth.Request, user: str, password: str) -> int:
    # The end of the context gives the connection back, before any hashing.
    with app.app_context():
        found = db.session.scalars(db.select(User).filter_by(name=user)).first()
    if found is None:
        # Otherwise the speed of the refusal would tell who exists.
        rust_auth.verify_password(password, DECOY)
        return apache.AUTH_USER_NOT_FOUND
    # Unlike Werkzeug's check_password_hash, this caches a match.
    if rust_auth.verify_password(password, found.password_hash) and found.is_active:
        req.user = found.name
        return apache.AUTH_GRANTED
    return apache.AUTH_DENIED
