//! The privileges, and what each can be granted on.

use serde::{Deserialize, Serialize};

use super::Kind;

/// Something that a principal may be allowed to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "the names are SQL's")]
pub enum Privilege {
    AllPrivileges,
    CreateCatalog,
    CreateFunction,
    CreateSchema,
    CreateTable,
    Execute,
    Install,
    Manage,
    Modify,
    Read,
    Select,
    UseCatalog,
    UseSchema,
}

use Privilege::*;

impl Privilege {
    pub(crate) const EACH: [Self; 13] = [
        AllPrivileges,
        CreateCatalog,
        CreateFunction,
        CreateSchema,
        CreateTable,
        Execute,
        Install,
        Manage,
        Modify,
        Read,
        Select,
        UseCatalog,
        UseSchema,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            AllPrivileges => "ALL PRIVILEGES",
            CreateCatalog => "CREATE CATALOG",
            CreateFunction => "CREATE FUNCTION",
            CreateSchema => "CREATE SCHEMA",
            CreateTable => "CREATE TABLE",
            Execute => "EXECUTE",
            Install => "INSTALL",
            Manage => "MANAGE",
            Modify => "MODIFY",
            Read => "READ",
            Select => "SELECT",
            UseCatalog => "USE CATALOG",
            UseSchema => "USE SCHEMA",
        }
    }

    /// Whether it means anything on this kind of object, or on what such an object holds.
    pub(crate) fn applies_to(self, kind: Kind) -> bool {
        let container = matches!(kind, Kind::Catalog | Kind::Schema);
        match self {
            AllPrivileges | Manage => {
                container || matches!(kind, Kind::Table | Kind::View | Kind::Function)
            }
            CreateCatalog => kind == Kind::Metastore,
            UseCatalog | CreateSchema => kind == Kind::Catalog,
            UseSchema | CreateFunction | CreateTable => container,
            Execute => container || kind == Kind::Function,
            Modify => container || kind == Kind::Table,
            Select => container || matches!(kind, Kind::Table | Kind::View | Kind::AnyFile),
            Install => kind == Kind::AnyPackage,
            Read => kind == Kind::SecretScope,
        }
    }

    /// As in Unity Catalog, ALL PRIVILEGES leaves out MANAGE, so that it cannot be used to grant
    /// more.
    pub(crate) fn implies(self, other: Self) -> bool {
        self == other || (self == AllPrivileges && other != Manage)
    }
}
