//! Generates the bindings to httpd, compiles the C shim, and checks that what we link exists.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, exit};

/// 2.4.30 added `flags` to the module structure.
const OLDEST_HTTPD: [u32; 3] = [2, 4, 30];

fn main() {
    println!("cargo::rerun-if-changed=apache-glue");
    println!("cargo::rerun-if-env-changed=APXS");
    if let Err(problem) = build() {
        eprintln!("error: {problem}");
        exit(1);
    }
}

fn build() -> Result<(), String> {
    let flags = compiler_flags()?;
    check_httpd_version()?;
    #[cfg(feature = "python")]
    find_libpython()?;
    generate_bindings(&flags)?;
    let mut shim = cc::Build::new();
    for flag in &flags {
        shim.flag(flag);
    }
    shim.file("apache-glue/glue.c")
        .try_compile("apache_glue")
        .map_err(|error| format!("cannot compile apache-glue/glue.c: {error}"))
}

fn lacking(what: &str, debian: &str, fedora: &str) -> String {
    format!("{what}. Install the package {debian} (Debian, Ubuntu) or {fedora} (Fedora, RHEL).")
}

fn apxs(variable: &str) -> Result<String, String> {
    let program = env::var("APXS").unwrap_or_else(|_| "apxs".into());
    let cause = match Command::new(&program).args(["-q", variable]).output() {
        Ok(output) if output.status.success() => {
            return Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned());
        }
        Ok(output) => output.status.to_string(),
        Err(error) => error.to_string(),
    };
    let what = format!("cannot run `{program} -q {variable}` ({cause}); APXS overrides the path");
    Err(lacking(&what, "apache2-dev", "httpd-devel"))
}

fn compiler_flags() -> Result<Vec<String>, String> {
    let mut flags = Vec::new();
    for (variable, header, debian, fedora) in [
        ("INCLUDEDIR", "httpd.h", "apache2-dev", "httpd-devel"),
        ("APR_INCLUDEDIR", "apr.h", "libapr1-dev", "apr-devel"),
        (
            "APU_INCLUDEDIR",
            "apu.h",
            "libaprutil1-dev",
            "apr-util-devel",
        ),
    ] {
        let folder = apxs(variable)?;
        if !Path::new(&folder).join(header).is_file() {
            let what = format!("{header} is not in {folder}, which apxs names");
            return Err(lacking(&what, debian, fedora));
        }
        flags.push(format!("-isystem{folder}"));
    }
    flags.extend(apxs("EXTRA_CPPFLAGS")?.split_whitespace().map(String::from));
    Ok(flags)
}

/// Asks the headers, since an old apxs does not know its version.
fn check_httpd_version() -> Result<(), String> {
    let header = Path::new(&apxs("INCLUDEDIR")?).join("ap_release.h");
    let text = fs::read_to_string(&header)
        .map_err(|error| format!("cannot read {}: {error}", header.display()))?;
    let number = |part: &str| {
        let definition = format!("#define AP_SERVER_{part}_NUMBER");
        text.lines()
            .find_map(|line| line.strip_prefix(&definition)?.trim().parse::<u32>().ok())
            .ok_or_else(|| format!("{} does not give httpd's version", header.display()))
    };
    let version = [
        number("MAJORVERSION")?,
        number("MINORVERSION")?,
        number("PATCHLEVEL")?,
    ];
    if version < OLDEST_HTTPD {
        let dotted = |version: [u32; 3]| version.map(|number| number.to_string()).join(".");
        return Err(format!(
            "the module needs httpd {} or later, and {} is from {}; APXS selects another httpd",
            dotted(OLDEST_HTTPD),
            header.display(),
            dotted(version)
        ));
    }
    Ok(())
}

fn generate_bindings(flags: &[String]) -> Result<(), String> {
    let builder = bindgen::Builder::default()
        .header("apache-glue/glue.h")
        .clang_args(flags)
        .allowlist_item("(ap|apr|authn|authz|rust_auth|AP|APR|APLOG|AUTHN|AUTHZ|HTTP|MODULE)_.*")
        .allowlist_var(
            "OK|DECLINED|DONE|OR_.*|.*_CONF|NOT_IN_.*|GLOBAL_ONLY|REMOTE_.*|PROXYREQ_.*|M_[A-Z_]+",
        )
        .allowlist_type("core_(dir|server)_config|dbd_cfg_t")
        .default_macro_constant_type(bindgen::MacroTypeVariation::Signed)
        .prepend_enum_name(false)
        .generate_cstr(true)
        .layout_tests(false)
        // Copied comments would become doctests.
        .generate_comments(false);
    // bindgen panics when it cannot load libclang.
    let bindings = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.generate()))
        .map_err(|_| {
            lacking(
                "bindgen cannot load libclang",
                "libclang-dev",
                "clang-devel",
            )
        })?
        .map_err(|error| {
            let what = format!("cannot read httpd's headers: {error}");
            lacking(&what, "apache2-dev", "httpd-devel")
        })?;
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    bindings
        .write_to_file(out.join("httpd.rs"))
        .map_err(|error| format!("cannot write the bindings: {error}"))
}

/// Links the shared libpython into the module, and tells the bridge which interpreter it belongs to.
#[cfg(feature = "python")]
fn find_libpython() -> Result<(), String> {
    pyo3_build_config::use_pyo3_cfgs();
    let python = pyo3_build_config::get();
    let executable = python.executable().unwrap_or("python3");
    let (folder, name) = python.lib_dir().zip(python.lib_name()).unwrap_or_default();
    if !python.shared() || !Path::new(folder).join(format!("lib{name}.so")).exists() {
        let what = format!(
            "{executable} has no shared libpython in {folder}; PYO3_PYTHON selects another \
             Python, and --no-default-features builds without one"
        );
        return Err(lacking(&what, "python3-dev", "python3-devel"));
    }
    println!("cargo::rustc-cdylib-link-arg=-L{folder}");
    println!("cargo::rustc-cdylib-link-arg=-l{name}");
    if !folder.starts_with("/usr/lib") && !folder.starts_with("/lib") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-rpath,{folder}");
    }
    println!("cargo::rustc-env=RUST_AUTH_PYTHON_EXECUTABLE={executable}");
    Ok(())
}
