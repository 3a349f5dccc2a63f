//! Hearing of sleep and screen locks on D-Bus: from logind, and from the screen savers.

use std::collections::HashMap;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use futures_util::StreamExt;
use zbus::connection::Builder;

use zbus::{Connection, Message, MessageStream, OwnedObjectPath, OwnedVariant};

use crate::agent::Event;

const PATIENCE: Duration = Duration::from_secs(2);

const BUS: &str = "org.freedesktop.DBus";
const LOGIND: &str = "org.freedesktop.login1";
const SESSION: &str = "org.freedesktop.login1.Session";
const SCREEN_SAVERS: [&str; 5] = ["freedesktop", "gnome", "cinnamon", "mate", "xfce"];

/// Calls `lock` when one of `events` happens, or when a bus that would tell of it goes away.
/// Returns once it is listening, and says whether it can hear of a screen lock.
pub fn watch_desktop(events: &[Event], lock: impl Fn() + Clone + Send + 'static) -> bool {
    let (on_sleep, on_screen_lock) =
        (events.contains(&Event::Sleep), events.contains(&Event::ScreenLock));
    let (mut system, mut session) = (Vec::new(), Vec::new());
    if on_sleep {
        system.push(format!("sender='{LOGIND}',member='PrepareForSleep'"));
    }
    if on_screen_lock {
        system.push(format!("sender='{LOGIND}',interface='{SESSION}',member='Lock'"));
        system.push(format!("sender='{LOGIND}',member='PropertiesChanged',arg0='{SESSION}'"));
        let rule = |name| format!("interface='org.{name}.ScreenSaver',member='ActiveChanged'");
        session.extend(SCREEN_SAVERS.map(rule));
    }
    let listening = [
        listen(Builder::system, system, on_sleep, lock.clone()),
        listen(Builder::session, session, false, lock),
    ];
    let listening = listening.map(|ready| ready.recv_timeout(PATIENCE).is_ok());
    on_screen_lock && listening.contains(&true)
}

/// Listens on a thread of its own. The channel gets a message if that works.
fn listen(
    bus: fn() -> Builder<'static>,
    rules: Vec<String>,
    delays_sleep: bool,
    lock: impl Fn() + Send + 'static,
) -> mpsc::Receiver<()> {
    let (ready, receiver) = mpsc::channel();
    if rules.is_empty() {
        return receiver;
    }
    let listen = async move || -> zbus::Result<()> {
        let connection = bus().method_timeout(PATIENCE).build().await?;
        let mut messages = MessageStream::from(&connection);
        for rule in rules {
            let (path, rule) = ("/org/freedesktop/DBus", format!("type='signal',{rule}"));
            connection.call_method(Some(BUS), path, Some(BUS), "AddMatch", &rule).await?;
        }
        let _delay = if delays_sleep { delay_sleep(&connection).await.ok() } else { None };
        let _ = ready.send(());
        while let Some(Ok(message)) = messages.next().await {
            if means_lock(&connection, &message).await {
                break;
            }
        }
        lock();
        Ok(())
    };
    thread::spawn(move || zbus::block_on(listen()));
    receiver
}

/// While the reply's descriptor is open, logind waits, so the keys are gone before the machine
/// sleeps or hibernates.
async fn delay_sleep(connection: &Connection) -> zbus::Result<Message> {
    let (path, manager) = ("/org/freedesktop/login1", "org.freedesktop.login1.Manager");
    let arguments = ("sleep", "apgs", "Locking the password agent", "delay");
    connection.call_method(Some(LOGIND), path, Some(manager), "Inhibit", &arguments).await
}

async fn means_lock(connection: &Connection, message: &Message) -> bool {
    let (header, body) = (message.header(), message.body());
    let is_session_lock = match header.member().map(|member| member.as_str()) {
        Some("PrepareForSleep" | "ActiveChanged") => return body.deserialize().unwrap_or(true),
        Some("Lock") => true,
        Some("PropertiesChanged") => body
            .deserialize::<(String, HashMap<String, OwnedVariant>, Vec<String>)>()
            .ok()
            .and_then(|(_, mut changed, _)| bool::try_from(changed.remove("LockedHint")?).ok())
            .unwrap_or(false),
        _ => false,
    };
    let Some(session) = header.path().filter(|_| is_session_lock) else { return false };
    // A session whose user can't be learnt may be ours.
    let user = user_of(connection, session.as_str()).await;
    user.is_none_or(|user| user == rustix::process::getuid().as_raw())
}

async fn user_of(connection: &Connection, session: &str) -> Option<u32> {
    let (properties, name) = (Some("org.freedesktop.DBus.Properties"), (SESSION, "User"));
    let reply = connection.call_method(Some(LOGIND), session, properties, "Get", &name).await;
    let user: OwnedVariant = reply.ok()?.body().deserialize().ok()?;
    <(u32, OwnedObjectPath)>::try_from(user).ok().map(|(uid, _)| uid)
}
