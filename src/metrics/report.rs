//! The figures' public names, and the three forms in which they are shown.
//!
//! All text here is constant: nothing that a client or a user file says can reach a report.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Cell, Counter, HashKind, OutcomeLabel, ShedCause, Source, VERSION, WORDS};

const SOURCES: [(Source, &str); 7] = [
    (Source::File, "file"),
    (Source::Dbm, "dbm"),
    (Source::Dbd, "dbd"),
    (Source::Wsgi, "wsgi"),
    (Source::Python, "python"),
    (Source::Provider, "provider"),
    (Source::None, "none"),
];

const OUTCOMES: [(OutcomeLabel, &str); 5] = [
    (OutcomeLabel::Granted, "granted"),
    (OutcomeLabel::Denied, "denied"),
    (OutcomeLabel::Unknown, "unknown"),
    (OutcomeLabel::Fault, "fault"),
    (OutcomeLabel::HashFound, "hash_found"),
];

#[rustfmt::skip]
const UNLABELLED: [(Cell, &str, &str); 11] = [
    (Cell::HashMicros, "hash_seconds_total", "Time spent computing password hashes."),
    (Cell::HashesAtOnce, "hashes_at_once_max", "Most slow hashes that ran at once in one child."),
    (Cell::Count(Counter::CacheHits), "cache_hits_total", "Passwords accepted without a hash."),
    (Cell::Count(Counter::CacheMisses), "cache_misses_total", "Passwords not found in the cache."),
    (Cell::Count(Counter::ResultCacheHits), "result_cache_hits_total", "Logins granted without asking their source."),
    (Cell::Count(Counter::ResultCacheMisses), "result_cache_misses_total", "Logins not found in the result cache."),
    (Cell::Count(Counter::FileLoads), "file_loads_total", "Reads of a user or group file."),
    (Cell::Count(Counter::Throttled), "throttled_total", "Requests refused by the throttle."),
    (Cell::Count(Counter::ThrottleFailures), "throttle_failures_total", "Failed logins that the throttle counted."),
    (Cell::Count(Counter::ThrottleStoreErrors), "throttle_store_errors_total", "Exchanges with Redis that failed."),
    (Cell::Count(Counter::PythonErrors), "python_errors_total", "Python callbacks and scripts that failed."),
];

type Labels = Vec<(&'static str, &'static str)>;

/// The figures that share a name.
struct Family {
    name: &'static str,
    help: &'static str,
    samples: Vec<(Labels, String)>,
}

/// All figures at one moment.
pub struct Report(Vec<Family>);

impl Report {
    pub(super) fn read(memory: &[AtomicU64; WORDS]) -> Self {
        let sample = |labels: Labels, cell: Cell| {
            let value = memory[cell.index()].load(Relaxed);
            let text = match cell {
                Cell::HashMicros => format!("{}.{:06}", value / 1_000_000, value % 1_000_000),
                _ => value.to_string(),
            };
            (labels, text)
        };
        let logins = SOURCES.into_iter().flat_map(|(source, source_name)| {
            OUTCOMES.map(|(outcome, outcome_name)| {
                let labels = vec![("source", source_name), ("outcome", outcome_name)];
                sample(labels, Cell::Logins(source, outcome))
            })
        });
        let mut families = vec![
            Family {
                name: "logins_total",
                help: "Answers of the provider, by source and outcome.",
                samples: logins.collect(),
            },
            Family {
                name: "hashes_total",
                help: "Password hashes computed.",
                samples: vec![
                    sample(vec![("kind", "real")], Cell::Hashes(HashKind::Real)),
                    sample(vec![("kind", "decoy")], Cell::Hashes(HashKind::Decoy)),
                ],
            },
            Family {
                name: "shed_total",
                help: "Logins that got 503 during a flood, or while their source hung.",
                samples: vec![
                    sample(vec![("cause", "flood")], Cell::Shed(ShedCause::Flood)),
                    sample(vec![("cause", "source")], Cell::Shed(ShedCause::Source)),
                ],
            },
        ];
        families.extend(UNLABELLED.map(|(cell, name, help)| Family {
            name,
            help,
            samples: vec![sample(Vec::new(), cell)],
        }));
        Self(families)
    }

    /// Prometheus's text format, version 0.0.4.
    pub fn prometheus(&self) -> String {
        let mut text = format!(
            "# HELP rust_auth_build_info The module's version.\n\
             # TYPE rust_auth_build_info gauge\nrust_auth_build_info{{version=\"{VERSION}\"}} 1\n"
        );
        for family in &self.0 {
            let Family { name, help, .. } = family;
            let kind = if name.ends_with("_total") {
                "counter"
            } else {
                "gauge"
            };
            text += &format!("# HELP rust_auth_{name} {help}\n# TYPE rust_auth_{name} {kind}\n");
            for (labels, value) in &family.samples {
                text += &format!("{} {value}\n", series(name, labels));
            }
        }
        text
    }

    /// A section for mod_status's page.
    pub fn html(&self) -> String {
        let table = self.table();
        format!("<hr />\n<h2>mod_rust_auth</h2>\n<p>Version {VERSION}</p>\n{table}")
    }

    /// An HTML table. Of the many kinds of login it lists those that occurred.
    pub fn table(&self) -> String {
        let mut text = String::from("<table>\n");
        for family in &self.0 {
            for (labels, value) in &family.samples {
                if labels.len() < 2 || value != "0" {
                    let (series, help) = (series(family.name, labels), family.help);
                    text += &format!("<tr><td>{series}</td><td>{value}</td><td>{help}</td></tr>\n");
                }
            }
        }
        text + "</table>\n"
    }

    /// `Key: value` lines for mod_status's `?auto` page, whose keys are single words.
    pub fn key_values(&self) -> String {
        let mut text = format!("rust_auth_version: {VERSION}\n");
        for family in &self.0 {
            for (labels, value) in &family.samples {
                let suffix: String = labels.iter().map(|(_, word)| format!("_{word}")).collect();
                text += &format!("rust_auth_{}{suffix}: {value}\n", family.name);
            }
        }
        text
    }
}

fn series(name: &str, labels: &Labels) -> String {
    let pairs: Vec<_> = labels.iter().map(|(k, v)| format!("{k}=\"{v}\"")).collect();
    match pairs.as_slice() {
        [] => format!("rust_auth_{name}"),
        pairs => format!("rust_auth_{name}{{{}}}", pairs.join(",")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    fn report_with(cell: Cell, value: u64) -> Report {
        let memory = [const { AtomicU64::new(0) }; WORDS];
        memory[cell.index()].store(value, Relaxed);
        Report::read(&memory)
    }

    #[test]
    fn no_two_figures_share_a_word() {
        let report = Report::read(&std::array::from_fn(|index| AtomicU64::new(index as u64)));
        let samples: Vec<_> = report.0.iter().flat_map(|f| &f.samples).collect();
        let values: HashSet<_> = samples.iter().map(|(_, value)| value).collect();
        assert_eq!(values.len(), samples.len());
    }

    #[test]
    fn a_login_appears_in_every_form() {
        let report = report_with(Cell::Logins(Source::Dbd, OutcomeLabel::Denied), 7);
        let series = r#"rust_auth_logins_total{source="dbd",outcome="denied"}"#;
        assert!(report.prometheus().contains(&format!("\n{series} 7\n")));
        assert!(report.html().contains(&format!("{series}</td><td>7<")));
        let line = "\nrust_auth_logins_total_dbd_denied: 7\n";
        assert!(report.key_values().contains(line));
    }

    #[test]
    fn hashing_time_is_shown_in_seconds() {
        let text = report_with(Cell::HashMicros, 2_000_050).prometheus();
        assert!(text.contains("\nrust_auth_hash_seconds_total 2.000050\n"));
    }
}
