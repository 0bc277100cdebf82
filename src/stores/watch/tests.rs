use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use super::registry::BUDGET;
use super::*;
use crate::formats::{ImageReader, ImageWriter};

/// A file that claims a quarter of the budget, and knows when it was parsed.
struct Text(String, Instant);

impl Parsed for Text {
    fn parse(contents: Contents) -> io::Result<Self> {
        let text = String::from_utf8(contents.to_vec())
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
        Ok(Self(text, Instant::now()))
    }

    fn memory(&self) -> usize {
        BUDGET / 4
    }
}

impl Image for Text {
    fn write<'a>(&'a self, _: &mut ImageWriter<'a>) {}

    fn read(_: &mut ImageReader, _: Option<Self>) -> Self {
        unreachable!("these tests share nothing")
    }
}

fn read(files: &Files<Text>, path: &Path, reliance: Reliance) -> Result<String, Error> {
    files.consult(path, None, Keep::Always, |text, _, _| {
        (text.0.clone(), reliance)
    })
}

fn file_with(contents: &[u8]) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    fs::write(&path, contents).unwrap();
    path
}

#[test]
fn each_rewrite_of_equal_size_is_seen_at_once() {
    let (files, path) = (Files::none(), file_with(b""));
    for number in 1000..1300 {
        fs::write(&path, format!("{number}\n")).unwrap();
        assert_eq!(
            read(&files, &path, Reliance::Presence).unwrap(),
            format!("{number}\n")
        );
    }
}

#[test]
fn what_a_half_written_file_lacks_is_not_believed() {
    for reliance in [Reliance::Absence, Reliance::NoOtherLine] {
        let (files, path) = (Files::none(), file_with(b"one\ntwo\n"));
        read(&files, &path, Reliance::Absence).unwrap();
        fs::write(&path, "one\n").unwrap();
        let finish_writing = |text: &Text, _: &Version<Text>, _| {
            if text.0 == "one\n" {
                fs::write(&path, "one\ntwo\n").unwrap();
            }
            (text.0.clone(), reliance)
        };
        assert_eq!(
            files
                .consult(&path, None, Keep::Always, finish_writing)
                .unwrap(),
            "one\ntwo\n"
        );
    }
}

#[test]
fn a_file_that_never_rests_answers_by_what_it_has_and_fails_by_what_it_lacks() {
    let (files, path, done) = (Files::none(), file_with(b"one\n"), AtomicBool::new(false));
    let (present, overrulable, absent) = thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                fs::File::open(&path)
                    .unwrap()
                    .set_modified(std::time::SystemTime::now())
                    .unwrap();
                thread::sleep(POLL);
            }
        });
        let answers = [Reliance::Presence, Reliance::NoOtherLine, Reliance::Absence]
            .map(|reliance| read(&files, &path, reliance));
        done.store(true, Relaxed);
        answers.into()
    });
    assert_eq!(
        (present.unwrap(), overrulable.unwrap()),
        ("one\n".into(), "one\n".into())
    );
    assert!(matches!(absent, Err(Error::Unsettled)));
}

#[test]
fn only_regular_files_and_the_null_device_are_read() {
    let files = Files::none();
    assert_eq!(
        read(&files, Path::new("/dev/null"), Reliance::Absence).unwrap(),
        ""
    );
    for path in ["/dev/zero", "/"] {
        assert!(matches!(
            read(&files, Path::new(path), Reliance::Presence),
            Err(Error::NotRegular)
        ));
    }
    let path = file_with(b"");
    fs::File::create(&path)
        .unwrap()
        .set_len(MAX_FILE + 1)
        .unwrap();
    assert!(matches!(
        read(&files, &path, Reliance::Presence),
        Err(Error::TooLarge)
    ));
}

#[test]
fn contents_that_cannot_be_parsed_are_an_error() {
    assert!(matches!(
        read(&Files::none(), &file_with(b"\xff\n"), Reliance::Presence),
        Err(Error::Invalid(_))
    ));
}

#[test]
fn the_budget_drops_old_htaccess_files_and_no_others() {
    let files = Files::none();
    let paths: Vec<_> = (0..7).map(|_| file_with(b"one\n")).collect();
    let parsed_at = |index: usize, keep| {
        files
            .consult(&paths[index], None, keep, |text: &Text, _, _| {
                (text.1, Reliance::Presence)
            })
            .unwrap()
    };
    let kept = parsed_at(0, Keep::Always);
    let others: Vec<_> = (1..7)
        .map(|index| parsed_at(index, Keep::WithinBudget))
        .collect();
    assert_eq!(parsed_at(0, Keep::Always), kept);
    assert_eq!(parsed_at(6, Keep::WithinBudget), others[5]);
    assert_ne!(parsed_at(1, Keep::WithinBudget), others[0]);
}
