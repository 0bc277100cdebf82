/* The httpd headers that bindgen reads, and the few functions that stand in
 * for what Rust cannot call: macros and variable arguments. */
#ifndef RUST_AUTH_GLUE_H
#define RUST_AUTH_GLUE_H

#include "httpd.h"
#include "http_config.h"
#include "http_connection.h"
#include "http_core.h"
#include "http_log.h"
#include "http_main.h"
#include "http_protocol.h"
#include "http_request.h"
#include "ap_expr.h"
#include "ap_mpm.h"
#include "ap_provider.h"
#include "mpm_common.h"
#include "unixd.h"
#include "util_script.h"
#include "apr_dbd.h"
#include "apr_base64.h"
#include "apr_dbm.h"
#include "mod_auth.h"
#include "mod_dbd.h"
#include "mod_status.h"
#include "apr_optional_hooks.h"
#include "apr_strings.h"

/* `text` is an argument, never the format, and httpd escapes it for the log. */
void rust_auth_log_request(int module_index, int level, const request_rec *r, const char *text);
void rust_auth_log_server(int module_index, int level, const server_rec *s, const char *text);
int rust_auth_request_logs(int module_index, int level, const request_rec *r);

/* The <Proxy> sections of a server, or NULL without mod_proxy. */
apr_array_header_t *rust_auth_proxy_sections(const server_rec *s);

/* Whether the brigade holds the end of the stream. */
int rust_auth_has_eos(apr_bucket_brigade *brigade);
/* Appends a copy of the data and, if `eos` is set, the end of the stream. */
void rust_auth_append(apr_bucket_brigade *brigade, const char *data, apr_size_t length, int eos);

#endif
