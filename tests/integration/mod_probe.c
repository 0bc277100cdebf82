/* Does what some third-party modules do, for test_other_modules.py. */
#include "httpd.h"
#include "http_config.h"
#include "http_protocol.h"
#include "http_request.h"
#include "ap_provider.h"
#include "mod_auth.h"

/* Old releases of mod_authz_svn keep a flag in a note. */
static int set_flag(request_rec *r)
{
    apr_table_setn(r->notes, "flag", (const char *)1);
    apr_table_setn(r->connection->notes, "flag", (const char *)1);
    return DECLINED;
}

/* The provider "lookup" admits whoever may read /looked-up. */
static authn_status look_up(request_rec *r, const char *user, const char *password)
{
    request_rec *subrequest = ap_sub_req_lookup_uri("/looked-up", r, NULL);
    int status = subrequest->status;

    ap_destroy_sub_req(subrequest);
    return status == HTTP_OK ? AUTH_GRANTED : AUTH_DENIED;
}

static const authn_provider lookup_provider = {look_up, NULL};

/* Asks the provider rust_auth about two headers, with no front end around the call. */
static int ask_directly(request_rec *r)
{
    const char *user = apr_table_get(r->headers_in, "X-User");
    const authn_provider *provider =
        ap_lookup_provider(AUTHN_PROVIDER_GROUP, "rust_auth", AUTHN_PROVIDER_VERSION);

    if (!user) {
        return DECLINED;
    }
    if (provider->check_password(r, user, apr_table_get(r->headers_in, "X-Password"))
        != AUTH_GRANTED) {
        return HTTP_FORBIDDEN;
    }
    return OK;
}

static void hooks(apr_pool_t *p)
{
    ap_hook_post_read_request(set_flag, NULL, NULL, APR_HOOK_MIDDLE);
    ap_hook_fixups(ask_directly, NULL, NULL, APR_HOOK_MIDDLE);
    ap_register_auth_provider(p, AUTHN_PROVIDER_GROUP, "lookup", AUTHN_PROVIDER_VERSION,
                              &lookup_provider, AP_AUTH_INTERNAL_PER_CONF);
}

module probe_module = {STANDARD20_MODULE_STUFF, NULL, NULL, NULL, NULL, NULL, hooks};
