//! Which names and addresses a function may reach. These are pure functions: nothing here touches
//! the network.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use crate::{Result, invalid_setting};

/// Databricks' ports.
const WEB_PORTS: [u16; 3] = [80, 443, 53];

/// The ranges that are not the public internet, from IANA's registries of special addresses.
const SPECIAL: [&str; 25] = [
    "0.0.0.0/8",
    "10.0.0.0/8",
    "100.64.0.0/10",
    "127.0.0.0/8",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.0.0.0/24",
    "192.0.2.0/24",
    "192.88.99.0/24",
    "192.168.0.0/16",
    "198.18.0.0/15",
    "198.51.100.0/24",
    "203.0.113.0/24",
    "224.0.0.0/3",
    // Azure's platform address, which looks public.
    "168.63.129.16/32",
    "::/3",
    "2001::/23",
    "2001:db8::/32",
    "2002::/16",
    "3fff::/20",
    "4000::/2",
    "8000::/2",
    "c000::/3",
    "e000::/4",
    "f000::/4",
];

/// Where functions may connect to, by TCP or UDP, and which names they may look up.
///
/// | rule | allows |
/// | --- | --- |
/// | `api.example.com:443` | that name's public addresses |
/// | `*.example.com:443` | the same for every name below the domain, but not the domain itself |
/// | `10.1.0.0/16:5432`, `127.0.0.1:8080`, `[::1]:8080` | those addresses, public or not |
/// | `web` | ports 80, 443 and 53 of any public address, and looking up any name |
///
/// A port may be `*`. A name that resolves to a loopback, private or link-local address needs a
/// rule for the address too, and a range as wide as `0.0.0.0/0` covers only its public part.
///
/// ```
/// let policy = woma::NetworkPolicy::closed()
///     .allow("*.example.com:443")?
///     .allow("10.1.0.0/16:5432")?;
/// let engine = woma::Engine::builder().allow_network_for("customer", policy).build()?;
/// # Ok::<(), woma::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct NetworkPolicy {
    rules: Vec<Rule>,
}

#[derive(Clone, Debug)]
struct Rule {
    target: Target,
    /// `None` is any.
    port: Option<u16>,
}

#[derive(Clone, Debug)]
enum Target {
    Public,
    Name(String),
    /// With its leading dot.
    Below(String),
    Addresses(IpNet),
}

impl NetworkPolicy {
    /// Allows nothing.
    pub fn closed() -> Self {
        Self::default()
    }

    /// Adds a rule.
    pub fn allow(mut self, rule: &str) -> Result<Self> {
        if rule == "web" {
            self.rules.extend(WEB_PORTS.map(|port| Rule {
                target: Target::Public,
                port: Some(port),
            }));
            return Ok(self);
        }
        let invalid = || {
            invalid_setting(format!(
                "`{}` is not a network rule. Write host:port, *.domain:port, CIDR:port or web.",
                rule.escape_debug()
            ))
        };
        self.rules.push(Rule::parse(rule).ok_or_else(invalid)?);
        Ok(self)
    }

    /// Whether a name, as [`host_name`] gave it, may be looked up. The look-up itself tells a
    /// server the name.
    pub(super) fn may_look_up(&self, name: &str, port: Option<u16>) -> bool {
        self.for_port(port).any(|target| match target {
            // It is answered without asking anybody.
            Target::Addresses(_) => {
                name == "localhost"
                    && LOOPBACK
                        .iter()
                        .any(|address| target.covers_address(*address))
            }
            _ => target.covers_name(name),
        })
    }

    /// Whether an address may be used, given the names that it was found under.
    pub(super) fn may_connect(&self, address: IpAddr, port: Option<u16>, names: &[String]) -> bool {
        let address = address.to_canonical();
        let is_public = special_range(address).is_none();
        let covers_by_name = |target: &Target| {
            matches!(target, Target::Public) || names.iter().any(|name| target.covers_name(name))
        };
        // Whoever owns a name can point it anywhere, so a name never opens a special address.
        self.for_port(port)
            .any(|target| target.covers_address(address) || (is_public && covers_by_name(target)))
    }

    /// The targets of the rules for this port, or of all rules if it is not known yet.
    fn for_port(&self, port: Option<u16>) -> impl Iterator<Item = &Target> {
        let applies = move |rule: &&Rule| match (rule.port, port) {
            (Some(allowed), Some(asked)) => allowed == asked,
            _ => true,
        };
        self.rules.iter().filter(applies).map(|rule| &rule.target)
    }
}

pub(super) const LOOPBACK: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::LOCALHOST),
    IpAddr::V6(Ipv6Addr::LOCALHOST),
];

impl Rule {
    fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let port = if port == "*" {
            None
        } else {
            Some(port.parse().ok().filter(|port| *port > 0)?)
        };
        let target = Target::parse(host)?;
        Some(Self { target, port })
    }
}

/// A CIDR range, or one address.
fn parse_range(host: &str) -> Option<IpNet> {
    let bare = host.replace(['[', ']'], "");
    if let Ok(range) = bare.parse() {
        return Some(range);
    }
    let address: IpAddr = bare.parse().ok()?;
    Some(address.to_canonical().into())
}

impl Target {
    fn parse(host: &str) -> Option<Self> {
        if let Some(range) = parse_range(host) {
            // Without brackets or a length, the port of an IPv6 address could be its last group.
            let is_clear = !host.contains(':') || host.starts_with('[') || host.contains('/');
            return is_clear.then(|| Self::Addresses(range.trunc()));
        }
        if let Some(domain) = host.strip_prefix("*.") {
            return Some(Self::Below(format!(".{}", host_name(domain)?)));
        }
        let name = host_name(host)?;
        let is_mistyped_address = name.chars().all(|c| c.is_ascii_digit() || c == '.');
        (!is_mistyped_address).then_some(Self::Name(name))
    }

    fn covers_name(&self, name: &str) -> bool {
        match self {
            Self::Public => true,
            Self::Name(own) => name == own,
            Self::Below(domain) => name.ends_with(domain),
            Self::Addresses(_) => false,
        }
    }

    /// A range covers a special address only if it lies within that special range.
    fn covers_address(&self, address: IpAddr) -> bool {
        let Self::Addresses(range) = self else {
            return false;
        };
        range.contains(&address)
            && special_range(address).is_none_or(|special| special.contains(range))
    }
}

fn special_range(address: IpAddr) -> Option<IpNet> {
    // A NAT64 gateway passes these on to the IPv4 address in their last four bytes.
    if let IpAddr::V6(v6) = address
        && let [0x64, 0xff9b, 0, 0, 0, 0, ..] = v6.segments()
    {
        let embedded = Ipv4Addr::from_bits(v6.to_bits() as u32);
        return special_range(embedded.into()).map(|_| address.into());
    }
    SPECIAL
        .iter()
        .filter_map(|range| range.parse::<IpNet>().ok())
        .find(|range| range.contains(&address))
}

/// The name in the one form that rules are matched against, or `None` if it is not a host's name.
pub(super) fn host_name(text: &str) -> Option<String> {
    let name = text.strip_suffix('.').unwrap_or(text);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    (name.len() <= 253 && name.split('.').all(is_label)).then(|| name.to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn policy(rules: &[&str]) -> NetworkPolicy {
        rules.iter().fold(NetworkPolicy::closed(), |policy, rule| {
            policy.allow(rule).unwrap()
        })
    }

    fn connects(rules: &[&str], name: &str, address: &str, port: u16) -> bool {
        policy(rules).may_connect(address.parse().unwrap(), Some(port), &[name.to_owned()])
    }

    const INTERNAL: [&str; 18] = [
        "127.0.0.1",
        "127.9.9.9",
        "0.0.0.0",
        "10.1.2.3",
        "172.31.0.1",
        "192.168.1.1",
        "169.254.169.254",
        "100.100.100.200",
        "224.0.0.1",
        "255.255.255.255",
        "::1",
        "::",
        "fe80::1",
        "fd00:ec2::254",
        "::ffff:127.0.0.1",
        "::ffff:10.0.0.1",
        "64:ff9b::a9fe:a9fe",
        "2002:7f00:1::",
    ];

    #[test]
    fn every_special_range_parses() {
        assert!(SPECIAL.iter().all(|range| range.parse::<IpNet>().is_ok()));
    }

    #[test]
    fn a_closed_policy_allows_no_look_up_or_connection() {
        assert!(!policy(&[]).may_look_up("example.com", None));
        assert!(!policy(&[]).may_look_up("localhost", None));
        assert!(!connects(&[], "example.com", "93.184.215.14", 443));
    }

    #[test]
    fn web_is_three_ports_of_public_addresses() {
        for address in [
            "93.184.215.14",
            "2606:4700::1111",
            "::ffff:93.184.215.14",
            "64:ff9b::5db8:d70e",
        ] {
            assert_eq!(
                [80, 443, 53, 22, 8080].map(|port| connects(&["web"], "", address, port)),
                [true, true, true, false, false],
                "{address}"
            );
        }
    }

    #[test]
    fn no_name_or_wide_range_leads_to_an_internal_address() {
        let rules = [
            "web",
            "db.example.com:443",
            "*.example.com:*",
            "0.0.0.0/0:443",
            "::/0:443",
        ];
        for address in INTERNAL {
            assert!(
                !connects(&rules, "db.example.com", address, 443),
                "{address}"
            );
        }
    }

    #[test]
    fn a_rule_that_names_an_internal_address_allows_it() {
        assert!(connects(&["10.1.0.0/16:5432"], "", "10.1.2.3", 5432));
        assert!(connects(&["10.1.0.0/16:5432"], "", "::ffff:10.1.2.3", 5432));
        assert!(connects(&["[::1]:*"], "", "::1", 9));
        assert!(connects(&["fd00::/8:443"], "", "fd00::5", 443));
        assert!(!connects(&["10.1.0.0/16:5432"], "", "10.2.0.1", 5432));
        assert!(!connects(&["10.1.0.0/16:5432"], "", "10.1.2.3", 22));
    }

    #[test]
    fn an_address_is_allowed_only_under_the_name_and_port_of_one_rule() {
        let rules = ["a.example.com:443", "b.example.com:80"];
        assert!(connects(&rules, "a.example.com", "93.184.215.14", 443));
        assert!(!connects(&rules, "a.example.com", "93.184.215.14", 80));
        assert!(!connects(&rules, "", "93.184.215.14", 443));
    }

    #[test]
    fn a_look_up_cannot_carry_data_to_a_stranger() {
        let policy = policy(&["API.example.com.:443", "*.corp.test:443", "10.0.0.0/8:443"]);
        let asks =
            |name: &str, port| host_name(name).is_some_and(|name| policy.may_look_up(&name, port));
        assert!(asks("api.EXAMPLE.com.", Some(443)) && asks("a.b.corp.test", None));
        for name in [
            "data.api.example.com",
            "corp.test",
            "evilcorp.test",
            "corp.test.evil.org",
            "evil.org\0.corp.test",
            "evil.org/.corp.test",
            "localhost",
        ] {
            assert!(!asks(name, None), "{name}");
        }
        assert!(!asks("api.example.com", Some(80)));
    }

    #[test]
    fn malformed_rules_are_refused() {
        for rule in [
            "",
            "example.com",
            "example.com:0",
            "example.com:70000",
            "https://example.com:443",
            "*:443",
            "a.*.com:443",
            "10.0.0.0/33:1",
            "10.0.0:1",
            "::1:80",
            "WEB",
        ] {
            assert!(NetworkPolicy::closed().allow(rule).is_err(), "{rule}");
        }
    }
}
