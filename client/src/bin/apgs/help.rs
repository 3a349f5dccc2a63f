//! The main help, with the commands in groups. clap itself can only list them flat.

use clap::Command;

/// A command that no group names goes into the last.
const GROUPS: [(&str, &[&str]); 6] = [
    ("Daily use", &["get", "otp", "note", "change", "list", "unlock", "lock", "status"]),
    ("Entries", &["alias", "rename", "remove", "history", "reattach", "rules", "import", "export"]),
    ("Setting up", &["register", "restore", "browser", "pair", "doctor"]),
    ("Account and keys", &["account", "passphrase", "rekey"]),
    (
        "Emergencies",
        &["freeze", "unfreeze", "take-back", "recover", "purge", "cancel-purge", "questions"],
    ),
    ("Other", &[]),
];

pub fn grouped(command: Command) -> Command {
    let is_named = |it: &&Command| GROUPS.iter().any(|(_, names)| names.contains(&it.get_name()));
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n\n".to_owned();
    for (heading, names) in GROUPS {
        let members: Vec<_> = match names {
            [] => command.get_subcommands().filter(|it| !is_named(it)).collect(),
            _ => names.iter().filter_map(|name| command.find_subcommand(name)).collect(),
        };
        let members = members.into_iter().zip(0..).map(|(it, at)| it.clone().display_order(at));
        let mut group = Command::new("group")
            .subcommands(members)
            .subcommand_help_heading(heading)
            .disable_help_flag(true)
            .disable_help_subcommand(true)
            .max_term_width(100)
            .help_template("{all-args}");
        template += &format!("{}\n", group.render_help().ansi());
    }
    let heading = command.get_styles().get_header();
    template += &format!("{heading}Options:{heading:#}\n{{options}}{{after-help}}");
    command.help_template(template)
}
