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
