//! The idle instances, by isolation domain: a session, the owner of the functions, and their
//! runtime and packages.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::runtime::Handle;
use wasmtime_wasi::FsPerms;
use woma_engine::catalog::Setup;
use woma_engine::sandbox::Source;

use super::instance::Instance;
use super::{Host, Statement};
use crate::{Limits, Result, lock};

/// An instance, and its place.
pub(super) struct Member {
    pub instance: Instance,
    pub domain: Domain,
    /// The folder at `/env`.
    _packages: Option<Arc<TempDir>>,
    /// The oldest instance of a domain is always leased first, and is the one that stays.
    pub serial: u64,
}

impl Member {
    pub(super) async fn new(statement: &Statement, function: &Source) -> Result<Self> {
        let (runtime, wheels) = (
            statement.runtime(function).await?,
            function.setup.wheels.clone(),
        );
        let packages = if wheels.is_empty() {
            None
        } else {
            Some(
                statement
                    .blocking(move |host| host.given.packages.mount(&wheels))
                    .await?,
            )
        };
        let mount = packages
            .as_ref()
            .map(|folder| (folder.path(), "/env", FsPerms::ReadOnly));
        Ok(Self {
            instance: Instance::new(statement.host(), runtime, &function.owner, mount)?,
            domain: statement.domains.of(function),
            _packages: packages,
            serial: next_serial(),
        })
    }

    /// Makes the instance for the next use of a strict function ahead of time. If it cannot, that
    /// use will say why.
    pub(super) async fn stand_by(statement: Arc<Statement>, function: Source) {
        if let Ok(mut member) = Self::new(&statement, &function).await
            && member.instance.enter().await.is_ok()
        {
            statement.host().pool.put(member);
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Domain {
    session: u64,
    owner: String,
    setup: Setup,
    /// The idle instances of such a domain have never run anything.
    is_strict: bool,
}

fn next_serial() -> u64 {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    SERIAL.fetch_add(1, Ordering::Relaxed)
}

pub(super) struct Pool {
    /// The longest unused comes first.
    idle: Mutex<Vec<(Instant, Member)>>,
    capacity: usize,
}

impl Pool {
    pub(super) fn new(limits: &Limits, executor: &Handle) -> Arc<Self> {
        let (pool, timeout) = (
            Arc::new(Self {
                idle: Mutex::default(),
                capacity: limits.idle_sandboxes,
            }),
            limits.idle_timeout,
        );
        let swept = Arc::downgrade(&pool);
        executor.spawn(async move {
            while let Some(()) = swept
                .upgrade()
                .map(|pool| drop(pool.extract(|since, _| since.elapsed() >= timeout)))
            {
                tokio::time::sleep(
                    (timeout / 4).clamp(Duration::from_millis(10), Duration::from_secs(30)),
                )
                .await;
            }
        });
        pool
    }

    pub(super) fn take(&self, domain: &Domain) -> Option<Member> {
        let mut idle = lock(&self.idle);
        let oldest = (0..idle.len())
            .filter(|n| idle[*n].1.domain == *domain)
            .min_by_key(|n| idle[*n].1.serial)?;
        let (_, member) = idle.remove(oldest);
        drop(idle);
        // One that has lost its library is thrown away.
        Some(member).filter(|member| member.instance.library.is_intact())
    }

    pub(super) fn put(&self, member: Member) {
        let mut idle = lock(&self.idle);
        idle.push((Instant::now(), member));
        let is_over = idle.len() > self.capacity;
        drop(idle);
        if is_over {
            self.evict_oldest();
        }
    }

    /// Returns whether there was one. A domain's spare instances go before any domain's only one.
    pub(super) fn evict_oldest(&self) -> bool {
        let mut idle = lock(&self.idle);
        let spare = idle.iter().position(|(_, member)| is_spare(member, &idle));
        let evicted = (!idle.is_empty()).then(|| idle.remove(spare.unwrap_or(0)));
        drop(idle);
        evicted.is_some()
    }

    /// The instances are returned so that they are dropped outside the lock.
    fn extract(
        &self,
        mut unwanted: impl FnMut(Instant, &Member) -> bool,
    ) -> Vec<(Instant, Member)> {
        lock(&self.idle)
            .extract_if(.., |(since, member)| unwanted(*since, member))
            .collect()
    }
}

fn is_spare(member: &Member, idle: &[(Instant, Member)]) -> bool {
    idle.iter()
        .any(|(_, other)| other.domain == member.domain && other.serial < member.serial)
}

/// One session's isolation domains. Dropping it drops their instances.
pub(crate) struct Domains {
    pub(super) host: Arc<Host>,
    session: u64,
}

impl Domains {
    pub(crate) fn new(host: Arc<Host>) -> Arc<Self> {
        Arc::new(Self {
            host,
            session: next_serial(),
        })
    }

    pub(super) fn of(&self, function: &Source) -> Domain {
        Domain {
            session: self.session,
            owner: function.owner.clone(),
            setup: function.setup.clone(),
            is_strict: function.strict_isolation,
        }
    }

    /// Leaves each domain one instance.
    pub(super) fn trim(&self) {
        let idle = lock(&self.host.pool.idle);
        let spares: Vec<_> = idle
            .iter()
            .filter(|(_, member)| member.domain.session == self.session && is_spare(member, &idle))
            .map(|(_, member)| member.serial)
            .collect();
        drop(idle);
        self.host
            .pool
            .extract(|_, member| spares.contains(&member.serial));
    }
}

impl Drop for Domains {
    fn drop(&mut self) {
        self.host
            .pool
            .extract(|_, member| member.domain.session == self.session);
    }
}
