# The images. All but `image` can be built while cargo compiles.

DOCKER_BUILD := docker build --force-rm --quiet --build-arg BASE_IMAGE=mod-rust-auth-base
# apt's pattern for a package that may not exist stands in for packages.txt's question mark.
TEST_IMAGE_PACKAGES = sed -nE 's/([^ ]+)\?/?version(.)?exact-name(\1)/g; s/^(server|modules) //p' scripts/packages.txt

.PHONY: base-image runtime-image image test-image backend-image

base-image:
	@scripts/install-packages image
	$(STEP) $@ scripts/make-base-image mod-rust-auth-base $(BASE_IMAGE)

runtime-image: base-image
	$(STEP) $@ $(DOCKER_BUILD) --file docker/Dockerfile --target runtime \
		--tag mod-rust-auth-runtime .

image: runtime-image $(DEB)
	$(STEP) $@ $(DOCKER_BUILD) --file docker/Dockerfile --tag mod-rust-auth .

test-image: runtime-image
	$(STEP) $@ docker build --force-rm --quiet --file docker/test.Dockerfile --tag mod-rust-auth-test \
		--build-arg PACKAGES="$$($(TEST_IMAGE_PACKAGES) | xargs)" docker

backend-image: base-image
	$(STEP) $@ $(DOCKER_BUILD) --tag mod-rust-auth-backend docker/fleet
