"""Ordinary projects. Each has `app/login.py`, whose `facts()` must not depend on how it is run."""

from textwrap import dedent

FLASK = {
    "app/login.py": """
        import pickle
        from flask import Flask
        from roles import Role
        from shop import create_app, db
        from shop.models import User
        own = Flask(__name__)
        app = create_app()

        def facts():
            with app.app_context():
                db.create_all()
                db.session.add(User(name="eve", role=Role.BANNED, extra={"role": Role.BANNED}))
                db.session.commit()
                eve = db.session.scalars(db.select(User)).one()
                app.logger.warning("found %s", eve.name)
                return [
                    eve.role is eve.extra["role"] is Role.BANNED,
                    pickle.dumps(User, 0), app.name, app.root_path, app.instance_path,
                    own.root_path, app.config["LEVEL"] is Role.MEMBER,
                    app.test_client().get("/").text,
                ]
    """,
    "app/roles.py": "import enum\nclass Role(enum.Enum):\n    MEMBER, BANNED = 1, 2",
    "app/config.py": """
        from roles import Role
        class Production:
            LEVEL = Role.MEMBER
            SQLALCHEMY_DATABASE_URI = "sqlite://"
    """,
    "app/shop/__init__.py": """
        from flask import Flask, render_template
        from flask_sqlalchemy import SQLAlchemy
        db = SQLAlchemy()

        def create_app():
            app = Flask(__name__)
            app.config.from_object("config.Production")
            app.route("/")(lambda: render_template("page.html"))
            db.init_app(app)
            return app
    """,
    "app/shop/models.py": """
        from roles import Role
        from shop import db
        class User(db.Model):
            name = db.Column(db.String, primary_key=True)
            role = db.Column(db.Enum(Role))
            extra = db.Column(db.PickleType)
    """,
    "app/shop/templates/page.html": "{{ 6 * 7 }}",
}

DJANGO_WITH_CELERY = {
    "app/login.py": """
        import os
        from concurrent.futures import ThreadPoolExecutor
        os.environ.setdefault("DJANGO_SETTINGS_MODULE", "mysite.settings")
        import django, mysite
        django.setup()
        from django.apps import apps
        from django.contrib.auth import authenticate
        from shop import models, tasks

        def facts():
            mysite.celery_app.loader.import_default_modules()
            with ThreadPoolExecutor() as pool:
                user = pool.submit(authenticate, username="ann", password="open").result()
            return [
                apps.get_model("shop.Member") is models.Member is type(user), user.backend,
                [name for name in mysite.celery_app.tasks if not name.startswith("celery.")],
                tasks.add.delay(6, 7).get(), django.conf.settings.NAMED,
            ]
    """,
    "app/mysite/__init__.py": "from .celery import app as celery_app",
    "app/mysite/celery.py": """
        from celery import Celery
        app = Celery("mysite")
        app.config_from_object("django.conf:settings", namespace="CELERY")
        app.autodiscover_tasks()
    """,
    "app/mysite/settings.py": """
        import os
        NAMED = os.environ["DJANGO_SETTINGS_MODULE"]
        SECRET_KEY = "not secret"
        INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "shop"]
        AUTHENTICATION_BACKENDS = ["backends.Anyone"]
        DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
        CELERY_TASK_ALWAYS_EAGER = True
    """,
    "app/shop/__init__.py": "",
    "app/shop/models.py": "from django.db import models\nclass Member(models.Model): ...",
    "app/shop/tasks.py": "import celery\n@celery.shared_task\ndef add(*n): return sum(n)",
    "lib/backends.py": """
        from shop.models import Member
        class Anyone:
            def authenticate(self, request, username, password):
                return Member()
    """,
}

INSTALLED_IN_OTHER_WAYS = {
    "app/login.py": """
        import importlib.metadata, pickle, sys
        import acme.core, acme.more, acme.rules, by_pth, hooked, ledger
        from acme import rules

        def facts():
            classes = [ledger.Rule, hooked.Rule, by_pth.Rule, acme.core.Rule, rules.Own]
            return [
                [pickle.loads(pickle.dumps(kind)) is kind and kind.__module__ for kind in classes],
                list(acme.__path__), issubclass(rules.Own, acme.core.Rule), ledger.__file__,
                importlib.metadata.version("ledger"), "at_start" in sys.modules,
            ]
    """,
    "app/acme/rules.py": "from .core import Rule\nclass Own(Rule): ...",
    "lib/acme/more.py": "import acme.rules",
}

VENDORED = {
    "app/login.py": """
        import os, sys
        sys.path.insert(0, os.path.join(os.path.dirname(os.path.dirname(__file__)), "vendor"))
        import blinker, idna, itsdangerous, kit.moved
        from kit._vendor import tiny
        from requests import models

        def facts():
            return [
                blinker.OURS, idna.OURS, itsdangerous.OURS, kit.moved is tiny,
                sys.modules["requests.packages.idna"] is idna, models.__name__,
            ]
    """,
    # Each hides an installed library. requests must get this idna too.
    "app/blinker/__init__.py": "OURS = __name__",
    "lib/idna/__init__.py": "OURS = __name__",
    "vendor/itsdangerous.py": "OURS = __name__",
    "app/kit/__init__.py": """
        import sys
        from ._vendor import tiny
        sys.modules[__name__ + ".moved"] = moved = tiny
    """,
    "app/kit/_vendor/__init__.py": "",
    "app/kit/_vendor/tiny.py": "",
}

THREADS_AND_POOLS = {
    "app/login.py": """
        import asyncio, multiprocessing, pickle, pkgutil
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        import work

        async def awaited():
            return await asyncio.to_thread(work.late, "on_a_task")

        def facts():
            with ThreadPoolExecutor() as pool:
                threads = [
                    pool.submit(work.late, "on_a_thread").result(),
                    pool.submit(pkgutil.resolve_name, "by_a_library").result().__name__,
                    pool.submit(pickle.loads, b"cwork\\nRole\\n.").result() is work.Role,
                    asyncio.run(awaited()),
                ]
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
                forked = pool.submit(work.role).result() is work.Role.BANNED
                return [*threads, forked, pool.submit(work.late, "in_a_process").result()]
    """,
    "app/work.py": """
        import enum, importlib, logging
        Role = enum.Enum("Role", "MEMBER BANNED")
        def role():
            return Role.BANNED
        def late(name):
            logging.getLogger(__name__).warning("importing %s", name)
            logging.getLogger(__name__).debug("below the default level")
            return importlib.import_module(name).__name__
    """,
    **{
        f"lib/{name}.py": ""
        for name in ("on_a_thread", "on_a_task", "by_a_library", "in_a_process")
    },
}

PROJECTS = {
    name: {file: dedent(text) + "\n" for file, text in files.items()}
    for name, files in {
        "Flask with SQLAlchemy": FLASK,
        "Django with Celery": DJANGO_WITH_CELERY,
        "editable, .pth and namespace": INSTALLED_IN_OTHER_WAYS,
        "vendored": VENDORED,
        "threads and pools": THREADS_AND_POOLS,
    }.items()
}
