//! What `adminctl` does to the store by itself, while the daemon is down.

use std::fs;
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use super::message::{Failure, Request};
use super::socket::own_uid;
use super::{Admin, frame};
use crate::audit::MissingAnchor;
use crate::clock::SystemClock;
use crate::config::Config;
use crate::files::{FileError, cannot};
use crate::master_key::MasterKeys;
use crate::metrics::Metrics;
use crate::startup::{StartError, assemble};
use crate::store;
use crate::table::Table;

/// Answers one request on `stream` as the daemon would, and records it likewise.
pub fn answer_one(config: Config, stream: UnixStream) -> io::Result<()> {
    stream.set_nonblocking(true)?;
    runtime()?.block_on(async {
        let answer = |request, replies| {
            with_table(&config, async |table, metrics| {
                answer(config.clone(), table, metrics, request, replies).await
            })
        };
        frame::converse(tokio::net::UnixStream::from_std(stream)?, answer).await;
        Ok(())
    })
}

pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread().enable_all().build()
}

/// Opens the store for `work`. Whatever the outcome, the service's user can use the files after.
pub(crate) async fn with_table<T>(
    config: &Config,
    work: impl AsyncFnOnce(Table, Metrics) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let (keys, metrics) = (MasterKeys::read(&config.path(&config.master_key))?, Metrics::new());
    let owners = [&config.store.directory, &config.audit.directory].map(|path| Owner::of(path));
    let outcome = async {
        let store = store::open(config, &metrics).await?;
        let outcome = work(Table::new(store.clone(), keys), metrics).await;
        store.close().await;
        outcome
    }
    .await;
    owners.iter().flatten().try_for_each(Owner::reclaim)?;
    outcome
}

async fn answer(
    config: Config,
    table: Table,
    metrics: Metrics,
    request: Request,
    replies: frame::Replies,
) -> Result<serde_json::Value, Failure> {
    // A service would make a new store of an empty one, which `restore` would then refuse.
    if table.is_empty().await? {
        return Err(Failure::other("the store is empty; start the daemon, or restore a backup"));
    }
    table.meta().await?.ok_or(StartError::StoreIncomplete)?;
    let clock = SystemClock::shared();
    let service = assemble(config, table, MissingAnchor::Suspicious, clock, metrics).await?;
    let admin = Admin { service, live: None };
    let outcome = admin.answer(request, own_uid(), replies).await;
    admin.service.audit.close();
    outcome
}

/// The service's user, as shown by one of its folders or by the folder above.
struct Owner {
    folder: PathBuf,
    uid: u32,
    gid: u32,
}

impl Owner {
    /// `None` if nothing will need handing back. A state folder that is root's as a whole,
    /// systemd hands over by itself at the next start.
    fn of(folder: &Path) -> Option<Self> {
        let mut nearby = folder.ancestors().take(2).flat_map(fs::metadata);
        let owned = nearby.find(|metadata| metadata.uid() != 0).filter(|_| own_uid() == 0)?;
        Some(Self { folder: folder.to_owned(), uid: owned.uid(), gid: owned.gid() })
    }

    fn reclaim(&self) -> Result<(), FileError> {
        let mut paths = Vec::from_iter(fs::canonicalize(&self.folder));
        while let Some(path) = paths.pop() {
            let mut reclaim = || {
                let metadata = fs::symlink_metadata(&path)?;
                if metadata.is_dir() {
                    paths.extend(fs::read_dir(&path)?.flatten().map(|entry| entry.path()));
                }
                // A second name could be a link to any file on this disk.
                match metadata.uid() == 0 && (metadata.is_dir() || metadata.nlink() == 1) {
                    true => lchown(&path, Some(self.uid), Some(self.gid)),
                    false => Ok(()),
                }
            };
            reclaim().map_err(cannot("hand back", &path))?;
        }
        Ok(())
    }
}
