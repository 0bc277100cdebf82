//! Looks for the file of a callback without starting Python. It searches more places than the
//! importer does, so that what it misses is surely not there.

use std::ffi::CStr;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::files::Files;
use crate::config::{self, Code, SectionConfig};
use crate::httpd::{Server, path_of};

pub struct Search {
    root: PathBuf,
    /// `None` if code may also come from places that only Python could find.
    installed: Option<Vec<PathBuf>>,
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let listed = fs::read_dir(folder).into_iter().flatten().flatten();
    listed.map(|entry| entry.path())
}

fn name_of(path: &Path) -> &str {
    path.file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

fn installed_folders(main: Server<'_>) -> Option<Vec<PathBuf>> {
    let extends_path = |(name, _): (&[u8], _)| name.to_ascii_lowercase().starts_with(b"wsgipython");
    let variables = ["PYTHONPATH", "PYTHONHOME"].map(std::env::var_os);
    if main.directives().any(extends_path) || variables.iter().any(Option::is_some) {
        return None;
    }
    let executable = fs::canonicalize(option_env!("RUST_AUTH_PYTHON_EXECUTABLE")?).ok()?;
    let home = config::of_server(main).python_home.map(path_of);
    let prefixes = [
        executable.ancestors().nth(2),
        Some(Path::new("/usr/local")),
        home,
    ];
    let mut folders: Vec<_> = (prefixes.into_iter().flatten())
        .flat_map(|prefix| ["lib", "lib64"].map(|lib| prefix.join(lib)))
        .flat_map(|lib| entries(&lib))
        .filter(|folder| name_of(folder).starts_with("python3"))
        .flat_map(|it| {
            [".", "lib-dynload", "site-packages", "dist-packages"].map(|sub| it.join(sub))
        })
        .collect();
    for folder in folders.clone() {
        for file in entries(&folder).filter(|file| name_of(file).ends_with(".pth")) {
            let text = fs::read_to_string(&file).ok()?;
            // An editable install can add an import hook instead of a folder.
            if text.contains("import ") && text.contains("editable") {
                return None;
            }
            folders.extend(
                text.lines()
                    .map(|line| folder.join(line))
                    .filter(|it| it.is_dir()),
            );
        }
    }
    Some(folders)
}

/// The folders of a `PythonPath` that consists of lists of plain strings and `sys.path`.
fn listed_folders(expression: &CStr) -> Option<Vec<&str>> {
    let parts: Vec<_> = expression.to_str().ok()?.split(['\'', '"']).collect();
    let between: String = parts.iter().copied().step_by(2).collect();
    let is_plain = between
        .replace("sys.path", "")
        .chars()
        .all(|it| "[],+ ".contains(it));
    let joins_strings = parts
        .iter()
        .step_by(2)
        .any(|part| matches!(part.trim(), "" | "+"));
    (is_plain && !joins_strings).then(|| parts.into_iter().skip(1).step_by(2).collect())
}

/// The module or package of this top-level name in `folder`.
fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let is_closed = fs::read_dir(folder).is_err_and(|error| error.kind() != ErrorKind::NotFound);
    if is_closed {
        return Some(folder.into());
    }
    let is_it = |path: &PathBuf| match name_of(path).split_once('.') {
        Some((stem, rest)) => {
            stem == name && (matches!(rest, "py" | "pyc") || rest.ends_with("so"))
        }
        None => name_of(path) == name,
    };
    entries(folder).find(is_it)
}

impl Search {
    pub fn new(main: Server<'_>) -> Self {
        Self {
            root: path_of(main.root()).into(),
            installed: installed_folders(main),
        }
    }

    /// The folders of `PythonPath`, unless it takes Python to tell.
    fn python_path(&self, settings: &SectionConfig<'_>) -> Option<Vec<PathBuf>> {
        let Some(path) = settings.python.path else {
            return Some(Vec::new());
        };
        let folders = listed_folders(path.expression)?.into_iter();
        Some(folders.map(|folder| self.root.join(folder)).collect())
    }

    /// Where `PythonPath` has the top-level package of a dotted name.
    pub fn package(&self, settings: &SectionConfig<'_>, name: &str) -> Option<PathBuf> {
        let top = name.split('.').next()?;
        let found = self
            .python_path(settings)?
            .iter()
            .find_map(|it| find(it, top));
        fs::canonicalize(found?).ok()
    }

    pub fn script_problem(&self, files: &Files, script: &CStr) -> Option<String> {
        files.problem(&self.root.join(path_of(script)))
    }

    pub fn problem(
        &self,
        files: &Files,
        settings: &SectionConfig<'_>,
        code: &Code<'_>,
    ) -> Option<String> {
        let name = code.spec.to_str().ok()?.split("::").next()?;
        let own_folder = code.folder.map(path_of);
        if name.contains('/') || name.ends_with(".py") {
            let beside = own_folder.map(|folder| folder.join(name));
            let file = Some(self.root.join(name)).filter(|file| file.exists());
            return files.problem(&file.or(beside).unwrap_or_else(|| self.root.join(name)));
        }
        let top = name.split('.').next()?;
        if ["rust_auth", "mod_python"].contains(&top) || !files.can_judge() {
            return None;
        }
        let listed = self.python_path(settings)?;
        let installed = self.installed.as_ref()?;
        let mut folders = listed
            .iter()
            .chain(installed)
            .map(PathBuf::as_path)
            .chain(own_folder);
        match folders.find_map(|folder| find(folder, top)) {
            Some(found) if found.is_dir() => None,
            Some(file) => files.problem(&file),
            None => Some(format!(
                "there is no module '{top}' in PythonPath or among the installed packages"
            )),
        }
    }
}
