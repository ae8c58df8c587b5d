//! Decides which idle instance is leased next, and which are removed.
//!
//! The browser has the same rules in `web/src/engine/idle.ts`. Both are tested against
//! `tests/pool_scenarios.txt`, so change the three together.

use std::time::{Duration, Instant};

/// All that the rules need to know of an instance.
pub(super) trait Pooled {
    type Domain: PartialEq;

    /// An instance is only ever leased to a function of this isolation domain.
    fn domain(&self) -> &Self::Domain;

    /// Unique, and lower for an older instance.
    fn serial(&self) -> u64;
}

/// The instances that are not on lease.
///
/// A domain's oldest instance is leased first and removed last, so that statements which run one
/// after another meet the same Python state. The domain's other instances are *spare*.
///
/// Whatever a method removes it returns, so that the caller can drop it outside a lock.
pub(super) struct IdleList<T> {
    /// The longest idle comes first.
    entries: Vec<Entry<T>>,
}

struct Entry<T> {
    member: T,
    idle_since: Instant,
}

impl<T: Pooled> IdleList<T> {
    pub(super) fn new() -> Self {
        Self {
            entries: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn put(&mut self, member: T) {
        self.entries.push(Entry {
            member,
            idle_since: Instant::now(),
        });
    }

    /// Removes the domain's oldest instance.
    pub(super) fn take(&mut self, domain: &T::Domain) -> Option<T> {
        let (oldest, _) = self
            .members()
            .enumerate()
            .filter(|(_, member)| member.domain() == domain)
            .min_by_key(|(_, member)| member.serial())?;
        Some(self.entries.remove(oldest).member)
    }

    /// Removes the longest idle of the spare instances, or of all if none is spare.
    pub(super) fn evict(&mut self) -> Option<T> {
        if self.entries.is_empty() {
            return None;
        }
        let first_spare = self.members().position(|member| self.is_spare(member));
        Some(self.entries.remove(first_spare.unwrap_or(0)).member)
    }

    /// Leaves each chosen domain only its oldest instance.
    pub(super) fn remove_spares(&mut self, is_chosen: impl Fn(&T::Domain) -> bool) -> Vec<T> {
        let spares: Vec<u64> = self
            .members()
            .filter(|member| is_chosen(member.domain()) && self.is_spare(member))
            .map(T::serial)
            .collect();
        self.remove_if(|entry| spares.contains(&entry.member.serial()))
    }

    /// Removes every instance of the chosen domains.
    pub(super) fn remove_domains(&mut self, is_chosen: impl Fn(&T::Domain) -> bool) -> Vec<T> {
        self.remove_if(|entry| is_chosen(entry.member.domain()))
    }

    /// Removes every instance that has been idle for `timeout`, spare or not.
    pub(super) fn remove_expired(&mut self, timeout: Duration) -> Vec<T> {
        self.remove_if(|entry| entry.idle_since.elapsed() >= timeout)
    }

    fn remove_if(&mut self, is_unwanted: impl Fn(&Entry<T>) -> bool) -> Vec<T> {
        self.entries
            .extract_if(.., |entry| is_unwanted(entry))
            .map(|entry| entry.member)
            .collect()
    }

    fn members(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|entry| &entry.member)
    }

    fn is_spare(&self, member: &T) -> bool {
        self.members()
            .any(|other| other.domain() == member.domain() && other.serial() < member.serial())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCENARIOS: &str = include_str!("../../../tests/pool_scenarios.txt");

    #[derive(Debug, PartialEq)]
    struct Fake {
        domain: &'static str,
        serial: u64,
    }

    impl Pooled for Fake {
        type Domain = &'static str;

        fn domain(&self) -> &Self::Domain {
            &self.domain
        }

        fn serial(&self) -> u64 {
            self.serial
        }
    }

    /// Reads `ann:1 bob:2`, or `none`.
    fn parse_members(text: &'static str) -> Vec<Fake> {
        if text == "none" {
            return Vec::new();
        }
        let parse_member = |word: &'static str| {
            let (domain, serial) = word.split_once(':').unwrap();
            let serial = serial.parse().unwrap();
            Fake { domain, serial }
        };
        text.split(' ').map(parse_member).collect()
    }

    fn put_all(idle: &mut IdleList<Fake>, members: &'static str) {
        for member in parse_members(members) {
            idle.put(member);
        }
    }

    /// Returns what the step removed.
    fn run_step(idle: &mut IdleList<Fake>, step: &'static str) -> Vec<Fake> {
        let (command, argument) = step.split_once(' ').unwrap_or((step, ""));
        match command {
            "scenario" => *idle = IdleList::new(),
            "put" => put_all(idle, argument),
            "take" => return Vec::from_iter(idle.take(&argument)),
            "evict" => return Vec::from_iter(idle.evict()),
            "trim" => return idle.remove_spares(|_| true),
            "clear" => return idle.remove_domains(|_| true),
            _ => panic!("unknown step: {step}"),
        }
        Vec::new()
    }

    #[test]
    fn follows_the_scenarios_shared_with_the_browser() {
        let mut idle = IdleList::new();
        for (number, line) in (1..).zip(SCENARIOS.lines()) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let (step, expected) = line.split_once(" -> ").unwrap_or((line, "none"));
            let removed = run_step(&mut idle, step);
            assert_eq!(removed, parse_members(expected), "line {number}: {line}");
        }
    }

    #[test]
    fn only_the_chosen_domains_lose_instances() {
        let mut idle = IdleList::new();
        put_all(&mut idle, "ann:1 ann:2 bob:3 bob:4");
        let is_ann = |domain: &&str| *domain == "ann";
        assert_eq!(idle.remove_spares(is_ann), parse_members("ann:2"));
        assert_eq!(idle.remove_domains(is_ann), parse_members("ann:1"));
        assert_eq!(idle.len(), 2);
    }

    #[test]
    fn even_the_oldest_instance_of_a_domain_expires() {
        let mut idle = IdleList::new();
        put_all(&mut idle, "ann:1");
        assert_eq!(idle.remove_expired(Duration::MAX), []);
        assert_eq!(idle.remove_expired(Duration::ZERO), parse_members("ann:1"));
    }
}
