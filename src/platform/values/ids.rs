//! Identifiers, one type per kind of thing so that they cannot be mixed up.

use uuid::Uuid;

macro_rules! id {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema, sqlx::Type)]
        #[sqlx(transparent)]
        #[schemars(inline)]
        pub struct $name(pub Uuid);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id!(TenantId);
id!(AccountId);
id!(SignInId);
id!(
    /// What a row's `realm` column holds: a tenant's id, or nil for central.
    RealmId
);

/// A new id. They sort by creation time, which keeps indexes compact and gives lists their order.
pub fn fresh() -> Uuid {
    Uuid::now_v7()
}

impl RealmId {
    pub const CENTRAL: Self = Self(Uuid::nil());

    pub fn tenant(self) -> Option<TenantId> {
        (self != Self::CENTRAL).then_some(TenantId(self.0))
    }
}

impl From<TenantId> for RealmId {
    fn from(id: TenantId) -> Self {
        Self(id.0)
    }
}
