//! The files that `apgs export` writes.

use crate::*;

const STEAM: &str = "steam://MZXW6YTBOI";

#[test]
fn every_kind_of_export_keeps_notes_seeds_aliases_and_secure_notes() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    let age = |arguments: &str| {
        let mut shell = std::process::Command::new("sh");
        Run::of(shell.args(["-c", arguments]).current_dir(phone.path(""))).ok()
    };
    let recipient = age("age-keygen -o key 2>/dev/null && age-keygen -y key");
    let sealed = |name: &str| {
        phone.ok(&format!("export --recipient {recipient} --output {name}"));
        age(&format!("age --decrypt --identity key {name}"))
    };
    let kept = |session: &mut Session, name: &str, password: &str| {
        let (site, login) = (query(name).site().clone(), name.split_once('@').unwrap().0);
        let password = password.to_owned().into();
        let slot = apgs_protocol::entry::Slot::kept(
            session.identity(),
            &site,
            &password,
            Format::default(),
            None,
        );
        Entry::new(site, Login::new(login), slot)
    };
    let (first, mut second) =
        (kept(session, "al@a.example", "one"), kept(session, "@#1 bank", "two"));
    second.previous = Some(kept(session, "@#1 bank", "old").current);
    session
        .update(|_, batch| {
            batch.put(first.clone());
            Ok(())
        })
        .unwrap();
    session.add_alias(&first, &"b.example".parse().unwrap()).unwrap();
    sealed("plain.age");
    phone.released().ok("import plain.age --identity key");

    set(session, "a.example", Note, "two \"lines\",\nof text");
    set(session, "a.example", Seed, &KEY.to_lowercase());
    set(session, "wifi", Note, "비밀");
    session
        .update(|session, batch| {
            let (mut writer, mut entry) = (apgs::attachment::Writer::new([]), second.clone());
            writer.attach(&mut entry, Seed, STEAM)?;
            batch.put(entry);
            writer.finish(session.identity(), batch);
            Ok(())
        })
        .unwrap();
    assert!(
        session.one_time_code(&query("#1 bank")).is_err_and(|it| it.to_string().contains("Steam"))
    );

    assert_eq!(
        json!(items(sealed("full.age").as_bytes())),
        json!([
            ["#1 bank", "", true, null, STEAM],
            ["a.example", "al", true, "two \"lines\",\nof text", KEY.to_lowercase()],
            ["wifi", "", false, "비밀", null],
        ])
    );
    phone.released().fails("import full.age --identity key", 1, "a newer APGS wrote it");

    let totp = format!(
        "otpauth://totp/a.example:al?secret={KEY}&issuer=a.example&algorithm=SHA1&digits=6&period=30"
    );
    let (note, others) = (
        "\"two \"\"lines\"\",\nof text\"",
        format!("\"One-time code: {STEAM}\nPrevious password: old\""),
    );
    assert_eq!(
        phone.ok("export --plain-csv"),
        format!(
            "name,url,username,password,note,notes,totp,title\n\
             \"#1 bank\",,,two,{others},{others},,\"#1 bank\"\n\
             a.example,https://a.example/,al,one,{note},{note},{totp},a.example\n\
             b.example,https://b.example/,al,one,{note},{note},{totp},b.example\n\
             wifi,,,,비밀,비밀,,wifi"
        )
    );

    let json = phone.run("export --bitwarden-json").ok_saying("not encrypted");
    let uris = json!([{"uri": "https://a.example/"}, {"uri": "https://b.example/"}]);
    assert_eq!(
        serde_json::from_str::<Value>(&json).unwrap(),
        json!({"encrypted": false, "folders": [], "items": [
            {"type": 1, "name": "#1 bank", "notes": null, "favorite": false,
             "fields": [{"name": "Previous password", "value": "old", "type": 1}],
             "login": {"uris": [], "username": null, "password": "two", "totp": STEAM}},
            {"type": 1, "name": "a.example", "notes": "two \"lines\",\nof text", "favorite": false,
             "fields": [],
             "login": {"uris": uris, "username": "al", "password": "one", "totp": totp}},
            {"type": 2, "name": "wifi", "notes": "비밀", "favorite": false, "fields": [],
             "secureNote": {"type": 0}},
        ]})
    );
}
