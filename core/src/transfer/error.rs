//! Why a file cannot be imported at all.

/// No variant quotes the file, which is full of secrets.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(
        "line {line} is not valid {encoding}, and a guess at its code page could garble a \
         password"
    )]
    Encoding { line: usize, encoding: &'static str },
    #[error("it is not valid {0}")]
    NotInEncoding(&'static str),
    #[error("it is {kind}; {remedy}")]
    Unsupported { kind: &'static str, remedy: &'static str },
    #[error("it is empty; export again")]
    Empty,
    /// With a description of each column, which quotes no cell but a well-known column name.
    #[error(
        "it has no header that names a \"password\" column and a \"url\" or \"name\" column, and \
         is in no layout that APGS knows"
    )]
    UnknownColumns(Vec<String>),
    #[error("it has no column like the one chosen for the {0}")]
    NoSuchColumn(&'static str),
    #[error("one column cannot hold two things")]
    ColumnChosenTwice,
    #[error(
        "line {0} is another header, so the rows below it have other columns; import each part as \
         a file of its own"
    )]
    SecondHeader(usize),
    #[error("its header has more than one {0} column")]
    SameColumns(&'static str),
    #[error(
        "the row at line {0} has a stray or unclosed quote, so its cells cannot be told apart; \
         mend it (a quote inside a quoted cell is written twice), or export again"
    )]
    Quote(usize),
    #[error("its cells are padded with spaces, which cannot be told from spaces in a password")]
    Padded,
    #[error("it is not valid JSON at line {line}, column {column}; export again")]
    Json { line: usize, column: usize },
    #[error(
        "it is JSON, but not an export of APGS, Bitwarden, 1Password, Proton Pass, Enpass, Keeper \
         or Dashlane; export to CSV instead"
    )]
    UnknownJson,
    #[error("it is not valid XML at line {0}; export again")]
    Xml(usize),
    /// It is encrypted, and no key was given. The text names the kind of file.
    #[error("it is {0}, and needs its password")]
    Locked(&'static str),
    #[error("this password does not open it; use the one that it was exported with")]
    WrongPassword,
    #[error(
        "this password or key file does not open it (nor can any, if it needs a hardware key or a \
         Windows account)"
    )]
    WrongDatabaseKey,
    #[error("the key file is damaged; use another copy")]
    DamagedKeyFile,
    #[error("it is damaged or cut short; use another copy, or export again")]
    Damaged,
    #[error("it has more than {limit} {what}; export it in parts, or without attachments")]
    TooLarge { limit: u64, what: &'static str },
    #[error(
        "opening it would take more than {limit} {what}; lower its key-derivation settings in the \
         manager, and save or export it again"
    )]
    TooCostly { limit: u64, what: &'static str },
    #[error("a newer APGS wrote it; update this client")]
    Newer,
}
