//! The files that a child holds, shared by its threads.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use super::watched::{CHECKSUM_SEED, Watched};
use super::{Parsed, Slots};

/// For all files that only `.htaccess` names, of which there can be any number.
pub(super) const BUDGET: usize = 64 << 20;
/// Charged for each file, which also bounds their number.
const OVERHEAD: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// The server's configuration names it.
    Always,
    WithinBudget,
}

struct Entry<F> {
    watched: Arc<Watched<F>>,
    keep: Keep,
    weight: usize,
    last_use: u64,
}

struct Registry<F> {
    entries: BTreeMap<OsString, Entry<F>>,
    uses: u64,
    slots: Option<Arc<Slots>>,
}

pub struct Files<F>(Mutex<Registry<F>>);

impl<F: Parsed> Files<F> {
    pub const fn none() -> Self {
        Self(Mutex::new(Registry {
            entries: BTreeMap::new(),
            uses: 0,
            slots: None,
        }))
    }

    fn registry(&self) -> MutexGuard<'_, Registry<F>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has the processes that are forked from now on share large files through `slots`.
    pub fn share(&self, slots: Option<Arc<Slots>>) {
        LazyLock::force(&CHECKSUM_SEED);
        self.registry().slots = slots;
    }

    pub(super) fn slots(&self) -> Option<Arc<Slots>> {
        self.registry().slots.clone()
    }

    pub(super) fn watched(&self, path: &Path, keep: Keep) -> Arc<Watched<F>> {
        let mut registry = self.registry();
        registry.uses += 1;
        let last_use = registry.uses;
        if let Some(entry) = registry.entries.get_mut(path.as_os_str()) {
            entry.last_use = last_use;
            if keep == Keep::Always {
                entry.keep = keep;
            }
            return Arc::clone(&entry.watched);
        }
        let watched = Arc::new(Watched::new());
        let entry = Entry {
            watched: Arc::clone(&watched),
            keep,
            weight: OVERHEAD,
            last_use,
        };
        registry.entries.insert(path.into(), entry);
        registry.trim(path);
        watched
    }

    /// Notes that the file now takes `memory` bytes.
    pub(super) fn account(&self, path: &Path, memory: usize) {
        let mut registry = self.registry();
        if let Some(entry) = registry.entries.get_mut(path.as_os_str()) {
            entry.weight = memory + OVERHEAD;
            registry.trim(path);
        }
    }
}

impl<F> Registry<F> {
    /// Drops the least recently used files until the others fit the budget beside `in_use`.
    fn trim(&mut self, in_use: &Path) {
        let spare = |(path, entry): &(&OsString, &Entry<F>)| {
            entry.keep == Keep::WithinBudget && *path != in_use.as_os_str()
        };
        let mut total: usize = self
            .entries
            .iter()
            .filter(spare)
            .map(|(_, entry)| entry.weight)
            .sum();
        while total > BUDGET {
            let oldest = self
                .entries
                .iter()
                .filter(spare)
                .min_by_key(|(_, entry)| entry.last_use);
            let Some(path) = oldest.map(|(path, _)| path.clone()) else {
                return;
            };
            total -= self.entries.remove(&path).map_or(0, |entry| entry.weight);
        }
    }
}
