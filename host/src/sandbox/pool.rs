//! The idle instances, by isolation domain: a session, the owner of the functions, and their
//! runtime, packages and secrets. [`IdleList`] has the rules for which is leased and which removed.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tempfile::TempDir;
use tokio::runtime::Handle;
use tracing::debug;
use wasmtime_wasi::FsPerms;
use woma_engine::catalog::Setup;
use woma_engine::sandbox::{Secrets, Source};

use super::idle::{IdleList, Pooled};
use super::instance::{Instance, Mount};
use super::{Host, Statement};
use crate::{Limits, Result, lock};

/// An instance, with what the pool knows of it.
pub(super) struct Member {
    pub instance: Instance,
    pub domain: Domain,
    /// Keeps the folder at `/env` from being deleted while the instance lives.
    _packages: Option<Arc<TempDir>>,
    /// Lower for an older instance.
    pub serial: u64,
}

impl Member {
    pub(super) async fn new(statement: &Statement, function: &Source) -> Result<Self> {
        let runtime = statement.runtime(function).await?;
        let wheels = function.setup.wheels.clone();
        let packages = if wheels.is_empty() {
            None
        } else {
            let folder = statement
                .blocking(move |host| host.config.packages.mount(&wheels))
                .await?;
            Some(folder)
        };
        let mount = packages.as_ref().map(|folder| Mount {
            folder: folder.path(),
            guest_path: "/env",
            permissions: FsPerms::ReadOnly,
        });
        let instance = Instance::new(statement.host(), runtime, &function.owner, mount)?;
        let serial = next_serial();
        debug!(
            parent: &statement.span,
            sandbox = serial,
            science = function.setup.science,
            strict = function.strict_isolation,
            "sandbox started"
        );
        Ok(Self {
            instance,
            domain: statement.domains.domain_for(function),
            _packages: packages,
            serial,
        })
    }

    /// Makes the instance for the next use of a strict function ahead of time. If it cannot, that
    /// use will say why.
    pub(super) async fn prewarm(statement: Arc<Statement>, function: Source) {
        if let Ok(mut member) = Self::new(&statement, &function).await
            && member.instance.enter().await.is_ok()
        {
            statement.host().pool.put(member);
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let memory = self.instance.store.data().memory.used;
        debug!(sandbox = self.serial, memory, "sandbox ended");
    }
}

impl Pooled for Member {
    type Domain = Domain;

    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn serial(&self) -> u64 {
        self.serial
    }
}

/// Functions may share an instance only if they agree in all of this.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Domain {
    session: u64,
    owner: String,
    setup: Setup,
    /// A function that shared an instance could read those of the others.
    secrets: Secrets,
    /// A strict function's instance is not put back, so the idle ones have never run anything.
    is_strict: bool,
}

fn next_serial() -> u64 {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    SERIAL.fetch_add(1, Ordering::Relaxed)
}

/// The idle instances of all of an engine's sessions.
///
/// Taking an instance down is slow, so each one that is removed is dropped after the lock is
/// released.
pub(super) struct Pool {
    idle: Mutex<IdleList<Member>>,
    capacity: usize,
}

impl Pool {
    pub(super) fn new(limits: &Limits, executor: &Handle) -> Arc<Self> {
        let pool = Arc::new(Self {
            idle: Mutex::new(IdleList::new()),
            capacity: limits.idle_sandboxes,
        });
        executor.spawn(sweep(Arc::downgrade(&pool), limits.idle_timeout));
        pool
    }

    pub(super) fn take(&self, domain: &Domain) -> Option<Member> {
        let member = lock(&self.idle).take(domain)?;
        if !member.instance.library.is_intact() {
            drop_evicted([member], "library deleted");
            return None;
        }
        Some(member)
    }

    pub(super) fn put(&self, member: Member) {
        let mut idle = lock(&self.idle);
        idle.put(member);
        let is_over_capacity = idle.len() > self.capacity;
        drop(idle);
        if is_over_capacity {
            self.evict("capacity");
        }
    }

    /// Drops the instance that [`IdleList::evict`] picks, and returns whether there was one.
    pub(super) fn evict(&self, reason: &'static str) -> bool {
        let evicted = lock(&self.idle).evict();
        let was_any = evicted.is_some();
        drop_evicted(evicted, reason);
        was_any
    }

    fn drop_expired(&self, timeout: Duration) {
        let expired = lock(&self.idle).remove_expired(timeout);
        drop_evicted(expired, "idle timeout");
    }

    fn drop_spares(&self, session: u64) {
        let spares = lock(&self.idle).remove_spares(|domain| domain.session == session);
        drop_evicted(spares, "spare");
    }

    fn drop_session(&self, session: u64) {
        let members = lock(&self.idle).remove_domains(|domain| domain.session == session);
        drop_evicted(members, "session closed");
    }
}

fn drop_evicted(members: impl IntoIterator<Item = Member>, reason: &'static str) {
    for member in members {
        debug!(sandbox = member.serial, reason, "sandbox evicted");
    }
}

/// Drops the instances that have been idle for `timeout`, for as long as the pool lives.
async fn sweep(pool: Weak<Pool>, timeout: Duration) {
    let interval = (timeout / 4).clamp(Duration::from_millis(10), Duration::from_secs(30));
    loop {
        // The pool is not held during the sleep, so that its instances end with the engine.
        match pool.upgrade() {
            Some(pool) => pool.drop_expired(timeout),
            None => return,
        }
        tokio::time::sleep(interval).await;
    }
}

/// One session's isolation domains. Dropping it drops their instances.
pub(crate) struct Domains {
    pub(super) host: Arc<Host>,
    pub(super) session: u64,
}

impl Domains {
    pub(crate) fn new(host: Arc<Host>) -> Arc<Self> {
        Arc::new(Self {
            host,
            session: next_serial(),
        })
    }

    pub(super) fn domain_for(&self, function: &Source) -> Domain {
        Domain {
            session: self.session,
            owner: function.owner.clone(),
            setup: function.setup.clone(),
            secrets: function.secrets.clone(),
            is_strict: function.strict_isolation,
        }
    }

    /// Leaves each domain only its oldest idle instance.
    pub(super) fn trim(&self) {
        self.host.pool.drop_spares(self.session);
    }
}

impl Drop for Domains {
    fn drop(&mut self) {
        self.host.pool.drop_session(self.session);
    }
}
