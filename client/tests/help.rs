//! What `apgs` says of itself.

use std::fs;
use std::process::Command;

fn apgs(arguments: &[&str]) -> String {
    let run = Command::new(env!("CARGO_BIN_EXE_apgs")).args(arguments).output().unwrap();
    assert!(run.status.success(), "{run:?}");
    String::from_utf8(run.stdout).unwrap()
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions() {
    let folder = tempfile::tempdir().unwrap();
    apgs(&["generate-docs", folder.path().to_str().unwrap()]);
    let generated = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();

    let help = apgs(&["--help"]);
    let listed = help.lines().skip_while(|line| *line != "Daily use:");
    let listed = listed.take_while(|line| *line != "Options:");
    let listed = listed.filter(|line| line.starts_with("  ") && !line.starts_with("   "));
    let names: Vec<_> = listed.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names[0] == "get" && !names.contains(&"generate-docs"), "{help}");
    for page in fs::read_dir(folder.path().join("man")).unwrap() {
        let page = page.unwrap().file_name().into_string().unwrap();
        let is_of = |name: &&str| page.starts_with(&format!("apgs-{name}"));
        assert!(page == "apgs.1" || names.iter().any(is_of), "no group lists {page}");
    }
    for name in names {
        let help = apgs(&[name, "--help"]);
        let (_, examples) = help.split_once("\nExample").expect(name);
        assert!(examples.contains(&format!("apgs {name}")), "{name}");
        assert!(generated(&format!("man/apgs-{name}.1")).contains("Example"), "{name}");
        for shell in ["apgs.bash", "apgs.fish", "_apgs"] {
            assert!(generated(&format!("completions/{shell}")).contains(name), "{shell}: {name}");
        }
    }
}
