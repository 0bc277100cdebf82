"""Imports for the sections of httpd's configuration, which share one `sys.modules`.

A module has its real name and exists once. Only at a clash, where the name is taken by a module
that does not suit the section, is it loaded as `name~2`. Each file here imports only earlier ones:

search     the folders, and looking into them
uploads    which files the server's user could replace
sections   what one section finds under a name
copies     what has been loaded, and for whom
reloading  noticing edits, and taking modules out of `sys.modules`
clashes    which copy a section gets
callers    whose import it is
finder     which file Python loads
hooks      leading Python's imports there
"""
