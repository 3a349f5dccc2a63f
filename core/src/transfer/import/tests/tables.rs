//! Each manager's CSV, and tables that no manager wrote.

use super::*;

const FIRST: [&str; 3] = ["shop.example", "mina", "First-1"];

fn chosen(file: &str, columns: &str, no_header: bool) -> Result<Source, ReadError> {
    let columns: Vec<Choice> = columns.split(',').map(|it| it.parse().unwrap()).collect();
    read(file.as_bytes(), Hints { columns: &columns, no_header, ..Hints::default() })
}

#[test]
fn enpass_rows_are_never_taken_for_a_header() {
    let both = source(sample!("enpass-csv.csv"));
    assert_eq!(logins(&both), [FIRST, ["bank.example", "jens", "Second-2"]]);
    for file in [
        "Shop,Username,mina,Password,First-1,URL,shop.example,\n",
        "Shop,E-mail,,사용자 이름,mina,*비밀번호,First-1,웹사이트,https://shop.example\n",
        "\"Title\",\"Field\",\"Value\",...,\"Note\"\nShop,Login,mina,Password,First-1,URL,shop.example\n",
    ] {
        assert_eq!(logins(&source(file)), [FIRST], "{file}");
    }
    let bare = source("Safe,Login,mina,*Password,hunter,Website,,Door,12,a note\nList,milk\n");
    assert_eq!(logins(&bare), [["safe", "mina", "hunter"], ["list", "", ""]]);
    assert_eq!([0, 1].map(|at| text(&bare.items[at].note)), ["a note\n\nDoor: 12", "milk"]);
}

#[test]
fn a_header_with_its_names_where_enpass_has_labels_is_still_a_header() {
    let file = "No.,URL,Remark,Password,Login\n1,shop.example,x,First-1,mina\n";
    assert_eq!(logins(&source(file)), [FIRST]);
}

#[test]
fn no_row_turns_a_table_with_a_header_into_enpass() {
    let bitwarden = "folder,favorite,type,name,notes,fields,reprompt,login_uri,login_username,\
                     login_password,login_totp";
    for password in ["*pass*", "*Password", "Password!", "password"] {
        for (header, row) in [
            ("name,url,username,password,note", "Email,shop.example,mina,PW,"),
            ("name,url,username,password,note", "Shop,website,mina,PW,"),
            (bitwarden, ",,login,Email,,,0,shop.example,mina,PW,"),
            ("No.,URL,Remark,Password,Login", "1,shop.example,x,PW,mina"),
        ] {
            let source = source(format!("{header}\n{}\n", row.replace("PW", password)));
            assert_eq!(source.format, "CSV", "{row} {password}");
            assert_eq!(logins(&source)[0][1..], ["mina", password]);
        }
        assert!(error(format!("Wo,Geheim,Wer\nshop.example,{password},mina\n")).contains("layout"));
    }
    let named_like_columns = "Mail,Username,user,Password,1,URL,\nTV,Username,bo,Password,2,URL,\n";
    assert_eq!(logins(&source(named_like_columns)), [["mail", "user", "1"], ["tv", "bo", "2"]]);
}

#[test]
fn enpass_keeps_its_notes_when_a_spreadsheet_has_padded_its_rows() {
    let file = "Shop,Username,mina,*Password,1,Door,12,Website,shop.example,first\n\
                Bank,Username,bo,*Password,2,second,,,,\n\
                TV,Username,bo,*Password,3,Door,,third,,\n\
                List,milk,,,,,,,,\n\
                Safe,*Password,4,Door,,,,,,\n\
                Mail,*Password,5,E-mail,,,,,,\n";
    let quoted = format!("\"{}\"\n", file.trim_end().replace(',', "\",\"").replace('\n', "\"\n\""));
    for file in [file, quoted.as_str()] {
        let source = source(file);
        let notes: Vec<_> = source.items.iter().map(|item| text(&item.note)).collect();
        assert_eq!(notes, ["first\n\nDoor: 12", "second", "third", "milk", "", ""]);
    }
}

#[test]
fn a_header_below_a_title_is_found_before_any_layout_is_tried() {
    let file = "\"Mine\",,,,,,\n\"Group\",Title,Username,Password,URL,Notes,Icon\n\
                \"Root\",Shop,mina,First-1,shop.example,,0\n";
    assert_eq!((logins(&source(file)), source(file).format), (vec![FIRST], "CSV"));
    let both = "Shop,Username,mina,E-mail,,*Password,First-1,Website,shop.example,\n\
                Bank,Username,bo,E-mail,,*Password,2,Website,bank.example,\n";
    assert_eq!(logins(&source(both))[0], FIRST);
}

#[test]
fn keeper_is_known_by_its_layout_and_a_table_that_only_resembles_it_is_not() {
    let row = r#""Home","Shop","mina","First-1","https://shop.example","hi","""#;
    let keeper = source(format!("{row},\"Door\",\"12\",\"TFC:Keeper\",\"{SEED}\"\n"));
    assert_eq!((keeper.format, logins(&keeper)), ("Keeper CSV", vec![FIRST]));
    assert_eq!([&keeper.items[0].note, &keeper.items[0].seed].map(text), ["hi\n\nDoor: 12", SEED]);
    for other in [row.replace('"', ""), row.replace("First-1", "mina@mail.example")] {
        assert!(error(&other).contains("no layout"), "{other}");
    }
}

#[test]
fn only_keepass_1_has_escapes_and_only_two_of_them() {
    let router = source(sample!("keepass-backslash.csv"));
    assert_eq!(logins(&router), [["router.example", r"CORP\mina", r"up\down7"]]);
    assert_eq!(logins(&source(sample!("keepass-quote.csv")))[0][2], "say\"hi4");
    let row = r#""A","","a\p\\\"""b\\","","""#;
    let keepass = source(format!("Account,Login Name,Password,Web Site,Comments\n{row}\n"));
    assert_eq!(logins(&keepass)[0][2], r#"a\p\""b\"#);
    let moved = source("Web Site,Password,Login Name,Comments,Mine\na.example,x\\\\y,,,\n");
    assert_eq!(logins(&moved)[0][2], r"x\y");
    assert_eq!(logins(&source("name,password\na,\"x\\\\y\\\"\n"))[0][2], r"x\\y\");
}

#[test]
fn the_bin_is_known_in_every_language() {
    let korean = source(sample!("bin.csv"));
    assert_eq!(logins(&korean), [["shop.example", "mina", "Live-2"]]);
    assert_eq!(
        (reasons(&korean), text(&korean.items[0].previous)),
        (vec![(2, Reason::Deleted)], "")
    );
    for bin in [
        "Papierkorb",
        "Corbeille/Old",
        "ゴミ箱",
        "回收站",
        "Корзина",
        "Çöp kutusu",
        "Thùng rác",
        "סל־מחזור",
    ] {
        let source = source(format!("Group,Title,Password\nRoot/{bin},a,1\nRoot/Bins,b,2\n"));
        assert_eq!(logins(&source), [["b", "", "2"]], "{bin}");
    }
}

#[test]
fn the_login_is_found_whatever_its_column_is_called() {
    let proton = source(sample!("email-login.csv"));
    assert_eq!(
        logins(&proton).iter().map(|it| it[1]).collect::<Vec<_>>(),
        ["mina@mail.example", "office@mail.example"]
    );
    let named = source(sample!("login-column.csv"));
    assert_eq!(
        logins(&named),
        [["host.example", "mina", "First-1"], ["host.example", "bo", "Second-2"]]
    );
    for header in [
        "URL,ID,PW",
        "사이트,아이디,비밀번호",
        "주소,계정,비밀번호(PW)",
        "Webseite,Benutzername,Passwort",
        "Site web,Nom d'utilisateur,Mot de passe",
        "Sitio web,Usuario,Contrasen\u{303}a",
        "Сайт,Логин,Пароль",
        "ＵＲＬ,ユーザー名,パスワード",
        "网址,用户名,密码",
        "url,My login name,password",
    ] {
        assert_eq!(
            logins(&source(format!("{header}\nshop.example,mina,First-1\n"))),
            [FIRST],
            "{header}"
        );
    }
    assert!(source("url,who,password\nshop.example,mina,First-1\n").may_hide_logins);
}

#[test]
fn a_number_under_id_is_kept_as_the_login_or_in_the_note() {
    for (other, id, login, note) in [
        ("email", "20231234", "20231234", "email: mina"),
        ("email", "7", "mina", "ID: 7"),
        ("username", "20231234", "mina", "ID: 20231234"),
    ] {
        let source = source(format!("ID,url,{other},password\n{id},shop.example,mina,1\n"));
        assert_eq!([logins(&source)[0][1], text(&source.items[0].note)], [login, note]);
    }
}

#[test]
fn notes_seeds_and_custom_fields_come_from_each_managers_columns() {
    for (header, row, note) in [
        ("Title,URL,Username,Password,Notes,OTPAuth", "S,shop.example,mina,First-1,hi,SEED", "hi"),
        (
            "url,username,password,totp,extra,name,grouping,fav",
            "shop.example,mina,First-1,SEED,hi,S,,0",
            "hi",
        ),
        (
            "type,name,notes,fields,reprompt,login_uri,login_username,login_password,login_totp",
            "login,S,hi,Door: 12,0,shop.example,mina,First-1,SEED",
            "hi\n\nDoor: 12",
        ),
        (
            "username,username2,username3,title,password,note,url,category,otpUrl",
            "mina,min,,S,First-1,hi,shop.example,,SEED",
            "hi\n\nusername2: min",
        ),
        (
            "name,url,additional_urls,username,password,note,city,type,custom_fields,otp",
            r#"S,shop.example,[],mina,First-1,,Seoul,password,"[{""label"":""Door"",""value"":""12""}]",SEED"#,
            "city: Seoul\nDoor: 12",
        ),
        (
            "Name,Url,MatchUrl,Login,Pwd,Note,Folder,RfFieldsV2",
            r#"S,shop.example,,mina,First-1,,,"User ID$,,,txt,mina","Door,,,pwd,1,2","TOTP KEY$,,,txt,SEED""#,
            "Door: 1,2",
        ),
        (
            "UUID,TITLE,SCOPE,AUTOSUBMIT,NOTES,PASSWORD,URL,USERNAME,SECTION_1: CODE",
            "x,S,Default,Default,hi,First-1,shop.example,mina,otpauth://totp/S?secret=SEED",
            "hi",
        ),
    ] {
        let source = source(format!("{header}\n{}\n", row.replace("SEED", SEED)));
        assert_eq!((logins(&source), text(&source.items[0].note)), (vec![FIRST], note), "{header}");
        assert!(text(&source.items[0].seed).ends_with(SEED), "{header}");
    }
    let roboform = source(sample!("pwd-column.csv"));
    assert_eq!((logins(&roboform), text(&roboform.items[0].note)), (vec![FIRST], ""));
}

#[test]
fn a_seed_that_gives_no_codes_is_kept_in_the_note_and_reported() {
    for seed in [
        "steam://ABCDEFGH",
        "otpauth://hotp/a?secret=ABCDEFGH&counter=1",
        "yes",
        "no",
        "SMS",
        &SEED[1..],
        "Google Authenticator",
        "Authenticator app",
    ] {
        let source = source(format!("name,password,totp\na,1,{seed}\n"));
        assert_eq!(text(&source.items[0].note), format!("One-time code: {seed}"));
        assert_eq!(
            (&source.items[0].seed, &source.remarks[&Remark::SeedInNote]),
            (&None, &vec![2])
        );
    }
}

#[test]
fn a_seed_may_be_in_groups_and_in_an_address_it_may_be_short() {
    for seed in
        [SEED, "jbsw y3dp ehpk 3pxp jb", "JBSWY3DP-EHPK3PXP==", "otpauth://totp/a?secret=JBSW"]
    {
        let source = source(format!("name,password,2FA\na,1,{seed}\n"));
        assert_eq!([&source.items[0].seed, &source.items[0].note].map(text), [seed, ""]);
    }
}

#[test]
fn a_reference_in_a_table_is_resolved_or_left_out() {
    assert_eq!(reasons(&source(sample!("ref-login.csv"))), [(2, Reason::Reference)]);
    let source = source(
        "Title,Username,Password\nA,mina,one\nB,{ref:u@t:a},x{REF:P@T:A}\nC,,{REF:P@T:C}\n\
         D,,{REF:P@U:mina}\nE,,{REF:P@T:F}\nF,,1\nF,bo,2\n",
    );
    assert_eq!(logins(&source)[1..3], [["b", "mina", "xone"], ["d", "", "one"]]);
    assert_eq!(reasons(&source), [(4, Reason::Reference), (6, Reason::Reference)]);
}

#[test]
fn an_unknown_table_is_described_without_any_cell_that_could_be_a_password() {
    let described = |file: &str| match read(file.as_bytes(), Hints::default()) {
        Err(ReadError::UnknownColumns(columns)) => columns,
        other => panic!("{other:?}"),
    };
    assert_eq!(
        described("Website;E-Mail;Geheim\nshop.example;mina@mail.example;First-1\n"),
        ["\"Website\", web addresses", "\"E-Mail\", e-mail addresses", "text with digits or signs"]
    );
    for file in
        ["Router,admin,sunshine\n", "shop.example,user,password\n", "Mail,user,sunshine\nb,c,d\n"]
    {
        let columns = described(file).concat();
        assert!(!columns.contains("sunshine") && !columns.contains("password"), "{columns}");
    }
}

#[test]
fn chosen_columns_are_read_by_number_or_by_name() {
    let row = "First-1;shop.example;mina\n";
    let named = format!("Geheim;Wo;Wer\n{row}");
    let by_name = chosen(&named, "password=geheim,url=Wo,login=Wer", false).unwrap();
    assert_eq!((logins(&by_name), reasons(&by_name)), (vec![FIRST], vec![]));
    let by_number = chosen(&named, "password=1,url=2,login=3", false).unwrap();
    assert_eq!(
        (logins(&by_number), reasons(&by_number)),
        (vec![FIRST], vec![(1, Reason::TakenForHeader)])
    );
    assert_eq!(logins(&chosen(row, "password=1,url=2,login=3", false).unwrap()), [FIRST]);
    assert_eq!(
        logins(&chosen("TV,one\n", "name=1,password=2", true).unwrap()),
        [["tv", "", "one"]]
    );
    let twice = "url,password,password\nshop.example,old,First-1\n";
    assert_eq!(logins(&chosen(twice, "password=3", false).unwrap())[0][2], "First-1");

    assert!(matches!(
        chosen(&named, "password=4", false),
        Err(ReadError::NoSuchColumn("password"))
    ));
    assert!(matches!(chosen(&named, "password=1,url=1", false), Err(ReadError::ColumnChosenTwice)));
    assert!("colour=1".parse::<Choice>().is_err());
}
