//! A search for secrets in what a program has written, however it has spelt them.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::Entry;
use base64_simd::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use hkdf::Hkdf;
use sha2::Sha256;

/// The labels of the keys that `docs/derivation.md` derives from S and P.
const KEY_LABELS: [&str; 5] = [
    "apgs/1 signing",
    "apgs/1 site tag",
    "apgs/1 login tag",
    "apgs/1 entry",
    "apgs/1 recovery key",
];

/// The name of each secret, by the first six bytes and the whole of each of its spellings.
#[derive(Default)]
pub struct Secrets(BTreeMap<[u8; 6], Vec<(Vec<u8>, String)>>);

impl Secrets {
    /// Adds a secret of eight bytes or more: raw, in hex, as a list of numbers, and in base64 and
    /// base64url at each alignment.
    pub fn add(&mut self, name: &str, secret: impl AsRef<[u8]>) {
        let secret = secret.as_ref();
        let list = format!("{secret:?}");
        let mut forms =
            vec![hex::encode(secret), hex::encode_upper(secret), list.replace(' ', ""), list];
        // Inside a longer base64 text, a secret's whole groups of three bytes are recognisable.
        for groups in (0..3).map(|skip| secret[skip..].as_chunks::<3>().0.as_flattened()) {
            forms.extend([
                STANDARD_NO_PAD.encode_to_string(groups),
                URL_SAFE_NO_PAD.encode_to_string(groups),
            ]);
        }
        for form in forms.into_iter().map(String::into_bytes).chain([secret.to_vec()]) {
            self.0.entry(*form.first_chunk().unwrap()).or_default().push((form, name.into()));
        }
    }

    /// Adds a passphrase and what follows from it and S, but not S. Returns their identity.
    pub fn add_passphrase(&mut self, secret: &CardSecret, passphrase: &str) -> Identity {
        let stretched = secret.stretch(&Passphrase::new(passphrase));
        let identity = Identity::from_parts(secret.clone(), stretched.clone());
        self.add("the passphrase", passphrase);
        self.add("P", stretched.expose());
        self.add("N", identity.identifier().expose());
        self.add("V", identity.verifier().expose());
        self.add("the write key", identity.write_key().as_bytes());

        let keys = Hkdf::<Sha256>::new(None, &[*secret.expose(), *stretched.expose()].concat());
        for label in KEY_LABELS {
            let mut key = [0u8; 32];
            keys.expand(label.as_bytes(), &mut key).unwrap();
            self.add(label, key);
        }
        identity
    }

    /// Adds an entry's names and tags, and the R, W and password of each of its slots.
    pub fn add_entry(&mut self, identity: &Identity, entry: &Entry) {
        self.add("a site", entry.site.as_str());
        self.add("a site's tag", identity.site_tag(&entry.site).as_bytes());
        self.add("a login", entry.login.as_str());
        self.add("a login's tag", identity.login_tag(&entry.site, &entry.login).as_bytes());
        for slot in [&entry.current].into_iter().chain(&entry.pending).chain(&entry.previous) {
            self.add("R", slot.random.expose());
            self.add("W", identity.seed(&entry.site, &slot.random).expose());
            self.add("a password", entry.password(identity, slot).unwrap().expose());
        }
    }

    /// The name of the first secret in `bytes`.
    pub fn found_in(&self, bytes: &[u8]) -> Option<&str> {
        (0..bytes.len()).filter(|&at| bytes[at..].first_chunk() != Some(&[0; 6])).find_map(|at| {
            let forms = self.0.get(bytes[at..].first_chunk::<6>()?)?;
            forms.iter().find(|(form, _)| bytes[at..].starts_with(form)).map(|(_, name)| &name[..])
        })
    }

    /// Like [`Self::found_in`], and also where lines break a secret up, as they do in PEM.
    pub fn found_in_wrapped(&self, bytes: &[u8]) -> Option<&str> {
        let joined: Vec<u8> = bytes.iter().copied().filter(|b| !b.is_ascii_whitespace()).collect();
        self.found_in(bytes).or_else(|| self.found_in(&joined))
    }

    /// Checks that the search finds `secret` under `name`, in each spelling and at each alignment.
    #[track_caller]
    pub fn assert_finds(&self, name: &str, secret: &[u8]) {
        for offset in 0..3 {
            let planted = [&b"ab"[..offset], secret, &b"!"[..]].concat();
            let spellings = [
                hex::encode(&planted),
                hex::encode_upper(&planted),
                STANDARD_NO_PAD.encode_to_string(&planted),
                URL_SAFE_NO_PAD.encode_to_string(&planted),
            ];
            assert_eq!(self.found_in(&planted), Some(name));
            for text in spellings {
                assert_eq!(self.found_in(text.as_bytes()), Some(name), "{text}");
                let wrapped = format!("{}\n{}", &text[..12], &text[12..]);
                assert_eq!(self.found_in_wrapped(wrapped.as_bytes()), Some(name), "{text}");
            }
        }
    }
}

/// `path`, and every file and folder below it.
pub fn walk(path: &Path) -> Vec<PathBuf> {
    let inside = fs::read_dir(path).into_iter().flatten();
    inside.flat_map(|entry| walk(&entry.unwrap().path())).chain([path.to_owned()]).collect()
}
