//! `invite`: making, listing and revoking invitations.

mod qr_code;

use std::io::{self, IsTerminal};
use std::time::Duration;

use apgs_protocol::invitation::{InvitationText, Purpose};
use apgsd::admin::frame::Frame;
use apgsd::admin::message::{
    self, Failure, Fault, InvitationView, Invited, InvitedStep, Request, WhichInvitations, Who,
};
use apgsd::delivery::trusted_certificates;
use apgsd::table::InvitationId;
use clap::{Args, Subcommand, ValueEnum};
use serde::Serialize;

use crate::output::{self, Listing, count, moment, name};
use crate::{Context, Result};

const LONGEST_LIFE: Duration = Duration::from_hours(365 * 24);

/// Make an invitation, which stands in for a texted code; or list or revoke them
#[derive(Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(after_help = "Examples:
  adminctl invite --phone '+82 10 1234 5678' --email mina@example.com
  adminctl invite --for new-number --account '+82 10 1234 5678' --phone '+82 10 9876 5432'
  adminctl invite --for lost-key --account '+82 10 1234 5678'
  adminctl invite revoke --phone '+82 10 1234 5678'")]
pub struct Invite {
    #[command(subcommand)]
    command: Option<Command>,
    /// The number that it stands for
    #[arg(long, value_name = "NUMBER", required_unless_present = "account")]
    phone: Option<String>,
    /// The address that gets the new account's notices
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
    /// The one step that it is good for
    #[arg(long = "for", value_name = "STEP", default_value = "register")]
    step: Step,
    /// The account that may use it, by its id or its present number
    #[arg(long, value_name = "ACCOUNT")]
    account: Option<String>,
    /// How long it is good for, such as 2h or 30d
    #[arg(long, value_name = "TIME", default_value = "7d", value_parser = parse_life)]
    expires: Duration,
}

#[derive(Subcommand)]
enum Command {
    /// List the invitations that are still good, without their secrets
    List,
    /// Revoke one invitation, or all those for a number
    Revoke {
        /// Its id, from `invite list`
        #[arg(required_unless_present = "phone", conflicts_with = "phone")]
        id: Option<InvitationId>,
        /// The number that they stand for
        #[arg(long, value_name = "NUMBER")]
        phone: Option<String>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Step {
    /// Making an account
    Register,
    /// Moving --account to the number in --phone
    NewNumber,
    /// Replacing the lost recovery key of --account
    LostKey,
}

#[derive(Serialize)]
struct Made<'a> {
    invitation: &'a str,
    #[serde(flatten)]
    view: &'a InvitationView,
}

impl Invite {
    pub fn run(self, context: &Context) -> Result {
        match self.command {
            Some(Command::List) => list(context),
            Some(Command::Revoke { id: Some(id), .. }) => revoke(context, WhichInvitations::Id(id)),
            Some(Command::Revoke { phone, .. }) => {
                revoke(context, WhichInvitations::Phone(phone.unwrap_or_default()))
            }
            None => {
                let life = self.expires.as_secs();
                make(context, message::Invite { step: self.invited_step()?, life })
            }
        }
    }

    fn invited_step(self) -> Result<InvitedStep> {
        let who = |typed: String| typed.parse().map_or(Who::Phone(typed), Who::Id);
        let mistake = match (self.step, self.phone, self.account, self.email) {
            (Step::Register, Some(phone), None, email) => {
                return Ok(InvitedStep::Register { phone, email });
            }
            (Step::NewNumber, Some(phone), Some(account), None) => {
                return Ok(InvitedStep::NewNumber { who: who(account), phone });
            }
            (Step::LostKey, Some(account), None, None)
            | (Step::LostKey, None, Some(account), None) => {
                return Ok(InvitedStep::LostKey { who: who(account) });
            }
            (Step::Register, ..) => "--account goes with --for new-number or --for lost-key",
            (.., Some(_)) => {
                "--email is for a new account; an owner changes it with `apgs account email`"
            }
            (Step::NewNumber, ..) => "give the account in --account, and its new number in --phone",
            (Step::LostKey, ..) => "give --account alone; the account's number stays as it is",
        };
        Err(Failure::new(Fault::Usage, mistake))
    }
}

fn make(context: &Context, request: message::Invite) -> Result {
    let config = &context.config;
    // An account's owner knows the server already.
    let is_newcomer = matches!(request.step, InvitedStep::Register { .. });
    let server = config.public_url.as_ref().filter(|_| is_newcomer);
    let ca = server.and(config.tls.ca.as_ref()).map(|ca| config.path(ca));
    let certificates = ca.map(|ca| trusted_certificates(Some(&ca))).transpose()?;

    let invited: Invited = context.ask_or_open(&Request::Invite(request), |_| Ok(()))?;
    let short = InvitationText {
        purpose: invited.view.purpose,
        secret: invited.secret.clone(),
        phone: invited.view.phone.clone().unwrap_or_default(),
        server: server.map(|url| url.as_str().to_owned()).unwrap_or_default(),
        certificates: Vec::new(),
    };
    let certificates = certificates.iter().flatten().map(|der| der.to_vec()).collect();
    let whole = InvitationText { certificates, ..short.clone() }.encode();
    let short = short.encode().ok_or_else(|| Failure::other("public_url is too long"))?;
    if whole.is_none() {
        output::warning("tls.ca is too large for an invitation; send that file too, for --ca");
    }
    if is_newcomer && server.is_none() {
        output::warning("public_url is not set, so tell the invitee the server's address too");
    }
    let text = whole.as_ref().unwrap_or(&short);
    context.output.result(&Made { invitation: text, view: &invited.view }, || {
        // A phone's browser takes no CA from an invitation, so a narrow terminal can leave it out.
        if io::stdout().is_terminal() && is_newcomer {
            match qr_code::draw(text).or_else(|| qr_code::draw(&short)) {
                Some(drawing) => output::write(&format!("{drawing}\n"))?,
                None => output::note("The terminal is too narrow for the QR code."),
            }
        }
        output::line(text.as_str())
    })?;
    explain(context, &invited);
    Ok(())
}

fn explain(context: &Context, Invited { view, is_unreachable, .. }: &Invited) {
    let command = match view.purpose {
        Purpose::Register => "apgs register",
        Purpose::NewNumber => "apgs account number",
        Purpose::LostKey => "apgs account recovery-key --lost",
    };
    if !context.output.json {
        let whom = view.phone.as_deref().unwrap_or("the account's owner");
        output::note("");
        output::note(format_args!("Send this privately to {whom}, to paste into `{command}`."));
        output::note(format_args!(
            "It works once, until {}. To revoke it: adminctl invite revoke {}",
            moment(view.expires),
            view.id
        ));
    }
    match (view.purpose, view.account) {
        (Purpose::Register, _) if view.email.is_some() && context.config.mail.is_none() => {
            output::warning("the address gets no notices until you set up [mail]");
        }
        (Purpose::Register, _) if *is_unreachable => output::warning(match context.config.mail {
            Some(_) => "no notice will reach this account; add --email next time",
            None => "no notice will reach this account; set up [mail], and add --email",
        }),
        (Purpose::LostKey, Some(id)) if *is_unreachable => output::note(format_args!(
            "No notice can reach the owner. Once they have used this, run: adminctl account \
             approve-key --account {id}"
        )),
        _ => {}
    }
}

fn list(context: &Context) -> Result {
    let columns = [("ID", 12), ("FOR", 10), ("NUMBER", 15), ("EXPIRES", 23), ("DETAILS", 0)];
    let mut listing = Listing::new(context.output, &columns);
    context.ask_or_open::<()>(&Request::ListInvitations, |frame| {
        let Frame::Item(item) = frame else { return Ok(()) };
        let view: InvitationView = serde_json::from_slice(&item)?;
        let details = view.account.map(|id| format!("account {id}")).or(view.email.clone());
        let cells = [
            view.id.to_string(),
            name(&view.purpose),
            view.phone.clone().unwrap_or("-".into()),
            moment(view.expires),
            details.unwrap_or_default(),
        ];
        listing.row(&view, &cells)
    })?;
    listing.finish("No invitation is waiting to be used.")
}

fn revoke(context: &Context, which: WhichInvitations) -> Result {
    let revoked: Vec<InvitationView> =
        context.ask_or_open(&Request::RevokeInvitations(which), |_| Ok(()))?;
    context.output.result(&revoked, || {
        output::line(format_args!("Revoked {}.", count(revoked.len() as u64, "invitation")))
    })
}

fn parse_life(text: &str) -> std::result::Result<Duration, &'static str> {
    let life = humantime::parse_duration(text).ok();
    let life = life.filter(|life| (Duration::from_secs(1)..=LONGEST_LIFE).contains(life));
    life.ok_or("expected a time such as 2h or 30d, of 365d at most")
}
