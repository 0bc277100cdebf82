"""conf/python/flask_users.conf, as it stands."""

from harness import PROJECT, run_tool
from integration.python_sections import example

SHOP = {
    "shop/shop/__init__.py": """
import os
from flask import Flask
from flask_sqlalchemy import SQLAlchemy
db = SQLAlchemy()

def create_app():
    app = Flask(__name__)
    app.config["SQLALCHEMY_DATABASE_URI"] = f"sqlite:///{os.path.dirname(__file__)}/shop.sqlite"
    db.init_app(app)
    return app
""",
    "shop/shop/models.py": """
from . import db
class User(db.Model):
    name = db.Column(db.String(collation="NOCASE"), primary_key=True)
    password_hash = db.Column(db.String)
    is_active = db.Column(db.Boolean)
""",
    "shop/fill.py": """
from shop import create_app, db
from shop.models import User
from werkzeug.security import generate_password_hash
with create_app().app_context():
    db.create_all()
    stored = generate_password_hash("open")
    for name in ("ann", "eve"):
        db.session.add(User(name=name, password_hash=stored, is_active=name == "ann"))
    db.session.commit()
""",
}


def test_the_applications_users_log_in_and_a_repeated_login_is_not_hashed(httpd, environment):
    server = httpd(f"RustAuthPythonHome {environment.home}\n" + example("flask_users"), files=SHOP)
    server.copy(PROJECT / "conf/python/flask_users.py", "auth/flask_users.py")
    run_tool(environment.python, server.root / "shop/fill.py")
    before = server.metrics()
    assert [server.basic("/flask", "ANN", "open", timeout=60).user for _ in range(3)] == ["ann"] * 3
    assert (server.metrics() - before).total("rust_auth_hashes_total") == 1
    for user, password in (("ann", "wrong"), ("eve", "open"), ("bob", "open")):
        assert server.basic("/flask", user, password).status == 401
