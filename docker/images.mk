# The images. All but `image` can be built while cargo compiles.

DOCKER_BUILD := docker build --force-rm --quiet --build-arg BASE_IMAGE=mod-rust-auth-base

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
		--build-arg PACKAGES="$$(sed -nE 's/^(server|modules) //p' scripts/packages.txt | xargs)" docker

backend-image: base-image
	$(STEP) $@ $(DOCKER_BUILD) --tag mod-rust-auth-backend docker/fleet
