#include "glue.h"

#include "mod_proxy.h"

void rust_auth_log_request(int module_index, int level, const request_rec *r, const char *text)
{
    ap_log_rerror_(NULL, 0, module_index, level, 0, r, "%s", text);
}

void rust_auth_log_server(int module_index, int level, const server_rec *s, const char *text)
{
    ap_log_error_(NULL, 0, module_index, level, 0, s, "%s", text);
}

int rust_auth_request_logs(int module_index, int level, const request_rec *r)
{
    return APLOG_R_MODULE_IS_LEVEL(r, module_index, level);
}

apr_array_header_t *rust_auth_proxy_sections(const server_rec *s)
{
    module *proxy = ap_find_linked_module("mod_proxy.c");
    proxy_server_conf *conf = proxy ? ap_get_module_config(s->module_config, proxy) : NULL;

    return conf ? conf->sec_proxy : NULL;
}

int rust_auth_has_eos(apr_bucket_brigade *brigade)
{
    apr_bucket *bucket = APR_BRIGADE_FIRST(brigade);

    while (bucket != APR_BRIGADE_SENTINEL(brigade) && !APR_BUCKET_IS_EOS(bucket)) {
        bucket = APR_BUCKET_NEXT(bucket);
    }
    return bucket != APR_BRIGADE_SENTINEL(brigade);
}

void rust_auth_append(apr_bucket_brigade *brigade, const char *data, apr_size_t length, int eos)
{
    apr_bucket_alloc_t *list = brigade->bucket_alloc;

    if (length) {
        APR_BRIGADE_INSERT_TAIL(brigade, apr_bucket_heap_create(data, length, NULL, list));
    }
    if (eos) {
        APR_BRIGADE_INSERT_TAIL(brigade, apr_bucket_eos_create(list));
    }
}
