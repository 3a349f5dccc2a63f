//! A test text and a test mail. The daemon sends them, with its own credentials and confinement.

use std::time::Duration;

use apgs_protocol::problem::Code;

use super::Call;
use super::message::{Failure, Fault};
use crate::audit::Event;
use crate::delivery::SendError;
use crate::email_address::EmailAddress;
use crate::mail::MailMessage;
use crate::sms::Text;

const BODY: &str = "APGS: this is a test from the server's operator. You need do nothing.";

impl Call<'_> {
    pub(super) async fn test_text(&self, phone: &str) -> Result<(), Failure> {
        let (to, body) = (self.number(phone)?, BODY.to_owned().into());
        let text = Text { to, body, valid_for: Duration::from_mins(10) };
        self.test(Event::TestText, self.service.send_text(&text)).await
    }

    pub(super) async fn test_mail(&self, address: &str) -> Result<(), Failure> {
        let to = EmailAddress::parse(address).map_err(|error| Failure::new(Fault::Usage, error))?;
        let letter = MailMessage { to, subject: "APGS: a test", body: format!("{BODY}\n") };
        self.test(Event::TestMail, self.service.send_mail(letter)).await
    }

    async fn test(
        &self,
        event: Event,
        sending: impl Future<Output = Result<(), SendError>>,
    ) -> Result<(), Failure> {
        let (sent, record) = (sending.await, self.actor.record(event));
        let outcome = if sent.is_ok() { "ok" } else { Code::Unavailable.name() };
        self.record(record.outcome(outcome)).await?;
        Ok(sent?)
    }
}
