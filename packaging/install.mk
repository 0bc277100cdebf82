# `make install` and `make uninstall`. The Debian package is filled by the same rules.

PREFIX ?= /usr/local

modules_dir = $(DESTDIR)$(or $(shell $(APXS) -q LIBEXECDIR),$(error \
	cannot run $(APXS): install apache2-dev, or set APXS))
# Only Debian's layout has a2enmod.
load_file = $(if $(filter /etc/apache2,$(shell $(APXS) -q SYSCONFDIR)),$\
	$(DESTDIR)/etc/apache2/mods-available/rust_auth.load)
command = $(DESTDIR)$(PREFIX)/bin/rust-auth
share = $(DESTDIR)$(PREFIX)/share
manual = $(share)/man/man1/rust-auth.1
bash_completion = $(share)/bash-completion/completions/rust-auth
fish_completion = $(share)/fish/vendor_completions.d/rust-auth.fish
ZSH_COMPLETIONS ?= site-functions
zsh_completion = $(share)/zsh/$(ZSH_COMPLETIONS)/_rust-auth

# $(call generate,FILE,COMMAND): installs what a command prints.
generate = text=$$($(2)) && printf '%s\n' "$$text" | install -D -m 644 /dev/stdin "$(1)"

.PHONY: install uninstall

install: $(MODULE)
	install -d "$(modules_dir)"
	@# apxs keeps a file's name. It also copies in place, which crashes a server that has the
	@# old file loaded, so that one is unlinked first.
	work=$$(mktemp -d) && trap 'rm -r "$$work"' EXIT && cp $(MODULE) "$$work/mod_rust_auth.so" && \
		rm -f "$(modules_dir)/mod_rust_auth.so" && \
		$(APXS) -i -n rust_auth -S LIBEXECDIR="$(modules_dir)" "$$work/mod_rust_auth.so"
	$(if $(load_file),$(call generate,$(load_file),$\
		echo LoadModule rust_auth_module $(shell $(APXS) -q LIBEXECDIR)/mod_rust_auth.so))
	install -D -m 755 target/release/rust-auth "$(command)"
	$(call generate,$(manual),target/release/rust-auth manual)
	$(call generate,$(bash_completion),target/release/rust-auth completions bash)
	$(call generate,$(fish_completion),target/release/rust-auth completions fish)
	$(call generate,$(zsh_completion),target/release/rust-auth completions zsh)

uninstall:
	@if [ -e "$(DESTDIR)/etc/apache2/mods-enabled/rust_auth.load" ]; then \
		echo "Apache would not start without the module: run 'a2dismod rust_auth' first" >&2; \
		exit 1; \
	fi
	@lines=$$(packaging/loaded-by "$(DESTDIR)" "$$($(APXS) -q SYSCONFDIR)") && if [ -n "$$lines" ]; then \
		printf '%s\n' "Apache would not start without the module: remove these lines first" "$$lines" >&2; \
		exit 1; \
	fi
	rm -f "$(modules_dir)/mod_rust_auth.so" $(if $(load_file),"$(load_file)") "$(command)" \
		"$(manual)" "$(bash_completion)" "$(fish_completion)" "$(zsh_completion)"
