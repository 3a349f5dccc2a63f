//! Verifying a number by SMS code, and making an account. A code opens no existing account.

use std::net::IpAddr;
use std::time::Duration;

use apgs_protocol::invitation::Purpose;
use apgs_protocol::message::{
    AccountKeys, CodeSent, CodeVerified, Register, Registered, SendCode, Verification, VerifyCode,
};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::{MAX_PASSPHRASE_LEN, Recovery, RecoveryPublicKey};
use subtle::ConstantTimeEq;
use unicode_normalization::UnicodeNormalization;

use super::refusal::whole_seconds;
use super::tally::{Limit, Scope};
use super::{Actor, Refusal, Service};
use crate::audit::Event;
use crate::clock::millis;
use crate::delivery::Outcome;
use crate::phone::PhoneNumber;
use crate::sms::Text;
use crate::store::{Health, Key, StoreError};
use crate::table::{Account, AccountId, Guesses, Number, Profile, SmsCode, Stored, Window};

const TRIES: u8 = 5;

/// Time to write the card and the kit, or to resume after a crash.
const CONFIRMED_LIFE: Duration = Duration::from_hours(1);

impl Service {
    /// Texts a code. This never looks at whether the number has an account.
    pub async fn send_code(&self, request: SendCode, address: IpAddr) -> Result<CodeSent, Refusal> {
        self.ensure_codes_are_texted()?;
        let sms = &self.config.sms;
        let phone =
            PhoneNumber::parse_within(&request.phone, sms.default_region, &sms.allowed_regions)?;
        phone.ensure_mobile_or(&sms.other_number_types)?;
        self.ensure_ready()?;
        if self.table.store().health() == Health::NearlyFull {
            return Err(StoreError::Full.into());
        }
        let for_address = Limit::address(
            address,
            sms.codes_per_address_per_day.0,
            Some(sms.codes_per_day.0),
            "This address has had its codes for today.",
        );
        let others = [
            Limit::number(
                &phone,
                sms.codes_per_number_per_day.0,
                "This number has had its codes for today.",
            ),
            Limit::named(
                b"all",
                sms.codes_per_day.0,
                "The service has sent all its codes for today.",
            ),
        ];
        let limits: Vec<_> = for_address.chain(others).collect();
        self.take(Scope::Codes, &limits).await?;

        let verification = Verification::from(rand::random::<[u8; 16]>());
        let (key, life) = (self.code_key(&verification), sms.code_life.0);
        let (code, expires_at) = (rand::random_range(0..1_000_000), self.now() + millis(life));
        let mut changes = self.table.transaction();
        changes.create(
            key,
            &SmsCode { phone: phone.clone(), code, tries: 0, confirmed: false, expires_at },
        );
        changes.commit().await?;

        let record = Actor::Client(address).record(Event::SendCode);
        let body =
            format!("APGS code: {code:06}. Enter it in your own APGS app, and tell it to nobody.");
        if let Err(error) =
            self.send_text(&Text { to: phone.clone(), body: body.into(), valid_for: life }).await
        {
            self.table.transaction().remove_any(key).commit().await?;
            let refusal = Refusal::new(Code::SmsFailed, "Try again later, or tell the operator.");
            let refusal = refusal.retry_after(Duration::from_secs(30));
            return Err(match error.outcome {
                Outcome::NotSent => {
                    self.refund(Scope::Codes, &limits).await?;
                    refusal
                }
                Outcome::MaybeSent => self.refuse(record, refusal),
                Outcome::Undeliverable => {
                    let detail = "texts from this service can't reach that number; use another, \
                                  or if you once replied STOP to one, reply START";
                    self.refuse(record, Refusal::new(Code::BadNumber, detail))
                }
            });
        }
        self.audit.record_durably(record).await?;
        Ok(CodeSent { verification, phone: phone.expose().to_owned(), expires_in: life.as_secs() })
    }

    pub async fn verify_code(
        &self,
        request: VerifyCode,
        address: IpAddr,
    ) -> Result<CodeVerified, Refusal> {
        self.ensure_codes_are_texted()?;
        self.ensure_ready()?;
        let typed: String =
            request.code.nfkc().filter(|&c| !c.is_whitespace() && c != '-').collect();
        let key = self.code_key(&request.verification);
        let _hold = self.table.store().hold(&key).await?;
        let stored = self.live_code(key).await?;
        let is_right = bool::from(typed.as_bytes().ct_eq(format!("{:06}", stored.code).as_bytes()));

        let mut code = stored.record.clone();
        let mut changes = self.table.transaction();
        let record = Actor::Client(address).record(Event::VerifyCode);
        if !is_right {
            code.tries += 1;
            let detail = match TRIES.saturating_sub(code.tries) {
                0 => "That was the last try. Ask for a new code.".to_owned(),
                left => format!("Tries left: {left}."),
            };
            changes.replace(&stored, code);
            self.audit_and_commit(&changes, record.outcome(Code::WrongCode.name())).await?;
            return Err(Refusal::new(Code::WrongCode, detail).recorded());
        }
        if !code.confirmed {
            (code.confirmed, code.expires_at) = (true, self.now() + millis(CONFIRMED_LIFE));
            changes.replace(&stored, code.clone());
            self.audit_and_commit(&changes, record).await?;
        }
        self.ensure_number_is_free(&code.phone).await?;
        Ok(CodeVerified { expires_in: whole_seconds(self.until(code.expires_at)) })
    }

    pub async fn register(
        &self,
        request: Register,
        address: IpAddr,
    ) -> Result<Registered, Refusal> {
        let Register { verification, keys, question, recovery } = request;
        self.ensure_registration_is_not_closed()?;
        self.ensure_ready()?;
        check_keys(&keys)?;
        check_recovery(&recovery, 1)?;
        let key = self.account_key(&keys.card_id);
        self.ensure_card_is_free(key).await?;
        let prove = || self.proof_of_free_number(&verification, Purpose::Register, None);
        let proof = prove().await?;
        let answer = self.hashers.reserve(address)?.hash_new(question).await?;

        // Again, held: a retry may have overtaken this request while the answer was hashed.
        let _hold = self.table.store().hold(&proof.key()).await?;
        self.ensure_card_is_free(key).await?;
        let proof = prove().await?;

        let (id, created) = (AccountId(rand::random()), self.clock.wall().as_secs());
        let account = Account::new(id, keys, created);
        let (phone, email) = (proof.phone().clone(), proof.email());
        let profile = Profile { id, account: key, phone, answer, recovery, created, email };
        let mut changes = self.table.transaction();
        changes.create(key, &account).create(self.profile_key(id), &profile);
        changes.create(self.number_key(&profile.phone), &Number { id });
        let record = Actor::Client(address).record(Event::Register).account(id);
        let record = proof.use_up(&mut changes, record);
        if let Err(refusal) =
            self.audit_and_commit(&changes, record.revision(account.revision)).await
        {
            // Another verification may have won the race for the number or the card.
            self.ensure_card_is_free(key).await?;
            self.ensure_number_is_free(&profile.phone).await?;
            return Err(refusal);
        }
        Ok(Registered { revision: account.revision })
    }

    pub(super) async fn confirmed_code(
        &self,
        verification: &Verification,
    ) -> Result<Stored<SmsCode>, Refusal> {
        let code = self.live_code(self.code_key(verification)).await?;
        code.confirmed.then_some(code).ok_or_else(|| self.unverified())
    }

    /// Removes the codes that have expired.
    pub(super) async fn sweep_codes(&self) -> Result<(), StoreError> {
        let now = self.now();
        self.sweep(|code: &SmsCode| code.expires_at <= now).await
    }

    fn code_key(&self, verification: &Verification) -> Key {
        self.table.key::<SmsCode>(verification.expose())
    }

    async fn live_code(&self, key: Key) -> Result<Stored<SmsCode>, Refusal> {
        let code = self.table.get::<SmsCode>(key).await?;
        code.filter(|code| code.tries < TRIES && self.now() < code.expires_at)
            .ok_or_else(|| self.unverified())
    }

    pub(super) async fn ensure_number_is_free(&self, phone: &PhoneNumber) -> Result<(), Refusal> {
        let detail = "If that account is yours, restore its card backup or purge it. If the number \
                      was someone else's before, ask the operator to release it.";
        match self.id_of_number(phone).await? {
            Some(_) => Err(Refusal::new(Code::NumberTaken, detail)),
            None => Ok(()),
        }
    }

    /// Says nothing about N or V, which would be an uncounted way to test a passphrase.
    async fn ensure_card_is_free(&self, key: Key) -> Result<(), Refusal> {
        match self.is_card_taken(key, None).await? {
            true => Err(Refusal::new(Code::CardTaken, "Use that account, or make a new secret.")),
            false => Ok(()),
        }
    }
}

impl Account {
    /// An account with no entries, first seen at `now` seconds since 1970.
    pub fn new(id: AccountId, keys: AccountKeys, now: u64) -> Self {
        Self {
            id,
            identifier: keys.identifier,
            verifier: keys.verifier,
            write_key: keys.write_key,
            revision: 1,
            guesses: Guesses::default(),
            signed_guesses: Guesses::default(),
            frozen: false,
            erase_at: None,
            restored: None,
            key_suspended: false,
            last_seen: now,
            entries: 0,
            size: 0,
            sites: Vec::new(),
            window: Window::default(),
            size_limit: 0,
            key_replaced_at: None,
            taken_back_by: None,
            take_back_guesses: Vec::new(),
            must_rekey: false,
            set_back: false,
        }
    }
}

/// An account with an unusable key could never write again.
pub(super) fn check_keys(keys: &AccountKeys) -> Result<(), Refusal> {
    let unusable = || Refusal::new(Code::Invalid, "write_key is not an Ed25519 public key.");
    keys.write_key.is_usable().then_some(()).ok_or_else(unusable)
}

pub(super) fn check_recovery(recovery: &Recovery, generation: u32) -> Result<(), Refusal> {
    const SEAL_LEN: usize = 28;
    let invalid = |detail: &str| Err(Refusal::new(Code::Invalid, detail));
    let Ok(key) = RecoveryPublicKey::from_der(&recovery.key.public_key.0) else {
        return invalid("The recovery key must be an RSA key of 2048, 3072 or 4096 bits, in DER.");
    };
    if recovery.key.generation != generation {
        return invalid(&format!("The recovery key's generation must be {generation}."));
    }
    let lengths = SEAL_LEN + 1..=SEAL_LEN + MAX_PASSPHRASE_LEN;
    let envelope = &recovery.envelope;
    if envelope.key.0.len() != key.length() || !lengths.contains(&envelope.passphrase.0.len()) {
        return invalid(
            "The envelope does not fit the recovery key, or its passphrase is too long.",
        );
    }
    Ok(())
}
