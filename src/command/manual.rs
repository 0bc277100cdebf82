//! The manual page: one page that covers every subcommand.

use std::io::{self, Write};

use clap_mangen::Man;

type Section = fn(&Man, &mut dyn Write) -> io::Result<()>;

const DETAILS: [Section; 3] = [
    Man::render_synopsis_section,
    Man::render_description_section,
    Man::render_options_section,
];

pub fn page(command: clap::Command) -> io::Result<String> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let man = Man::new(command.clone())
        .title("RUST-AUTH")
        .manual("mod_rust_auth");
    let mut page = render(&man, &[Man::render_title, Man::render_name_section])?;
    page += &(render(&man, &DETAILS)? + &examples(&command));
    for subcommand in command.get_subcommands() {
        let name = subcommand.get_name();
        page += &section(name, subcommand)?;
        for inner in subcommand.get_subcommands() {
            page += &section(&format!("{name} {}", inner.get_name()), inner)?;
        }
    }
    Ok(page + ".SH \"SEE ALSO\"\n.BR htpasswd (1),\n.BR htdigest (1)\n")
}

fn section(name: &str, command: &clap::Command) -> io::Result<String> {
    let details = render(&Man::new(command.clone()), &DETAILS)? + &examples(command);
    Ok(format!(".SH \"COMMAND: {name}\"\n") + &details.replace("\n.SH ", "\n.SS "))
}

fn render(man: &Man, sections: &[Section]) -> io::Result<String> {
    let mut roff = Vec::new();
    sections
        .iter()
        .try_for_each(|section| section(man, &mut roff))?;
    String::from_utf8(roff).map_err(io::Error::other)
}

/// The examples from the help, unfilled so that each keeps its line.
fn examples(command: &clap::Command) -> String {
    let help = command
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();
    let lines = help
        .lines()
        .skip(1)
        .map(|line| line.trim().replace('-', "\\-") + "\n");
    format!(".SH EXAMPLES\n.nf\n{}.fi\n", lines.collect::<String>())
}
