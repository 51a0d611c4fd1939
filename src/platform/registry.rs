//! Where capabilities plug in what the code below them has to call: jobs, outside authorities and the like.

use std::any::{Any, type_name};

use super::cache::Caches;
use super::error::{Error, Result};

/// Values that are found by their type. It is filled once, in `startup`, and only read after that.
#[derive(Default)]
pub struct Registry {
    entries: Vec<Box<dyn Any + Send + Sync>>,
    pub caches: Caches,
}

impl Registry {
    pub fn add<T: Any + Send + Sync>(&mut self, entry: T) {
        self.entries.push(Box::new(entry));
    }

    /// In the order in which they were added.
    pub fn all<T: Any>(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().filter_map(|entry| entry.downcast_ref())
    }

    /// For a type of which `startup` adds exactly one.
    pub fn one<T: Any>(&self) -> Result<&T> {
        self.all().next().ok_or_else(|| Error::internal(format!("no {} is registered", type_name::<T>())))
    }
}
