//! The source keeps to the layout that docs/architecture.md describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A folder imports only from those after it.
const FOLDERS: [&str; 13] = [
    "library",
    "cli",
    "startup",
    "protocols",
    "web",
    "management",
    "login",
    "credentials",
    "access",
    "sessions",
    "accounts",
    "tenants",
    "events",
];

/// Such as `web::pages::login`.
type Module = String;

struct Source {
    /// Without comments and unit tests.
    code: String,
    /// Each name that a `use` brings in, with its whole path from the crate's root.
    imports: BTreeMap<String, String>,
}

struct Crate(BTreeMap<Module, Source>);

fn folder_of(module: &str) -> &str {
    module.split("::").next().unwrap()
}

fn parent_of(path: &str) -> &str {
    path.rsplit_once("::").map_or("", |(parent, _)| parent)
}

fn collect_imports(tree: &syn::UseTree, prefix: &str, imports: &mut BTreeMap<String, String>) {
    let joined = |name: &syn::Ident| match name.to_string().as_str() {
        "self" => prefix.to_owned(),
        "super" => parent_of(prefix).to_owned(),
        "crate" => String::new(),
        name => format!("{prefix}::{name}").trim_start_matches("::").to_owned(),
    };
    match tree {
        syn::UseTree::Path(path) => collect_imports(&path.tree, &joined(&path.ident), imports),
        syn::UseTree::Group(group) => group.items.iter().for_each(|tree| collect_imports(tree, prefix, imports)),
        syn::UseTree::Name(leaf) => {
            let path = joined(&leaf.ident);
            imports.insert(path.rsplit("::").next().unwrap().to_owned(), path);
        }
        syn::UseTree::Rename(leaf) => {
            imports.insert(leaf.rename.to_string(), joined(&leaf.ident));
        }
        syn::UseTree::Glob(_) => {}
    }
}

impl Crate {
    fn read() -> Self {
        let mut sources = Self(BTreeMap::new());
        sources.read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "");
        sources
    }

    fn read_folder(&mut self, folder: &Path, module: &str) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let child = format!("{module}::{name}").trim_start_matches("::").to_owned();
            match name {
                "tests" | "testing" | "lib" | "main" => {}
                _ if path.is_dir() => self.read_folder(&path, &child),
                "mod" => self.add(module, &std::fs::read_to_string(&path).unwrap()),
                _ => self.add(&child, &std::fs::read_to_string(&path).unwrap()),
            }
        }
    }

    fn add(&mut self, module: &str, text: &str) {
        let mut imports = BTreeMap::new();
        for item in syn::parse_file(text).unwrap().items {
            if let syn::Item::Use(item) = item
                && let syn::UseTree::Path(first) = &item.tree
                && ["crate", "super", "self"].iter().any(|root| first.ident == root)
            {
                collect_imports(&item.tree, module, &mut imports);
            }
        }
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code = Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//"))).join("\n");
        self.0.insert(module.into(), Source { code, imports });
    }

    /// The module that defines what `path` names, behind any re-exports.
    fn home_of(&self, path: &str) -> Module {
        let (parent, name) = path.rsplit_once("::").unwrap_or(("", path));
        match self.0.get(parent).and_then(|source| source.imports.get(name)) {
            Some(reexported) if reexported != path => self.home_of(reexported),
            _ if self.0.contains_key(path) => path.to_owned(),
            _ if parent.is_empty() || self.0.contains_key(parent) => parent.to_owned(),
            _ => self.home_of(parent),
        }
    }

    /// The other modules whose items `module` uses. Declaring a child, or only passing its items on, is no use.
    fn used_by(&self, module: &str) -> BTreeSet<Module> {
        let source = &self.0[module];
        let is_import = |statement: &&str| {
            ["use ", "pub use ", "pub(crate) use ", "mod ", "pub mod "]
                .iter()
                .any(|start| statement.trim_start().starts_with(start))
        };
        let body = Vec::from_iter(source.code.split(";\n").filter(|statement| !is_import(statement))).join(";");
        let mut used = BTreeSet::new();
        for path in body.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':') {
            let (first, rest) = path.split_once("::").unwrap_or((path, ""));
            let start = match source.imports.get(first) {
                Some(imported) => imported.clone(),
                None if first == "crate" => String::new(),
                None if first == "super" => parent_of(module).to_owned(),
                None if self.0.contains_key(&format!("{module}::{first}")) => format!("{module}::{first}"),
                None => continue,
            };
            // A variable may have the name of a module.
            if rest.is_empty() && (start.is_empty() || self.0.contains_key(&start) || first == "super") {
                continue;
            }
            used.insert(self.home_of(format!("{start}::{rest}").trim_matches(':')));
        }
        used.retain(|other| other != module && !other.is_empty());
        used
    }

    fn upward_imports(&self) -> Vec<String> {
        let rank =
            |module: &str| FOLDERS.iter().position(|folder| *folder == folder_of(module)).unwrap_or(FOLDERS.len());
        let mut found = Vec::new();
        for module in self.0.keys() {
            let above = self.used_by(module).into_iter().filter(|used| rank(used) < rank(module));
            found.extend(above.map(|used| format!("{module} uses {used}")));
        }
        found
    }

    /// The modules in a circle of imports, and those between two circles.
    fn in_circles(&self) -> Vec<Module> {
        let mut left = BTreeMap::from_iter(self.0.keys().map(|module| (module.clone(), self.used_by(module))));
        loop {
            let uses_none = |module: &Module| !left[module].iter().any(|other| left.contains_key(other));
            let is_unused = |module: &Module| !left.values().any(|used| used.contains(module));
            let Some(end) = left.keys().find(|module| uses_none(module) || is_unused(module)).cloned() else { break };
            left.remove(&end);
        }
        left.into_keys().collect()
    }

    fn containing(&self, text: &str) -> Vec<&str> {
        self.0.iter().filter(|(_, source)| source.code.contains(text)).map(|(module, _)| module.as_str()).collect()
    }
}

#[test]
fn imports_point_down_the_list_of_folders_and_make_no_circle() {
    let sources = Crate::read();
    let folders = BTreeSet::from_iter(sources.0.keys().map(|module| folder_of(module)));
    assert_eq!(folders, BTreeSet::from_iter(FOLDERS.into_iter().chain(["platform"])));
    assert_eq!(sources.upward_imports(), Vec::<String>::new());
    assert_eq!(sources.in_circles(), Vec::<String>::new());
}

#[test]
fn an_upward_import_and_a_circle_are_noticed() {
    let mut sources = Crate(BTreeMap::new());
    sources.add("web", "mod page;\npub use self::page::show;\n");
    sources.add("web::page", "use crate::accounts::{Account as Person};\npub fn show(_: Person) {}\n");
    sources.add("accounts", "use crate::web;\npub struct Account;\nfn print() { web::show(Account) }\n");
    assert_eq!(sources.upward_imports(), ["accounts uses web::page"]);
    assert_eq!(sources.in_circles(), ["accounts", "web::page"]);
}

#[test]
fn sql_stays_in_stores_and_axum_in_the_web_folders() {
    let sources = Crate::read();
    for module in [sources.containing("sqlx::query"), sources.containing("sqlx::raw_sql")].concat() {
        let is_store = module.split("::").any(|name| name == "store");
        assert!(is_store || module.starts_with("platform::database") || module.contains("moodle::reader"), "{module}");
    }
    for module in sources.containing("axum::") {
        assert!(["web", "protocols", "library"].contains(&folder_of(module)), "{module}");
    }
}

#[test]
fn handlers_and_commands_reach_the_database_only_through_use_cases() {
    let sources = Crate::read();
    for way_in in [".begin(", ".begin_write(", "in_transaction!", "::store"] {
        for module in sources.containing(way_in) {
            assert!(!["web", "protocols", "cli"].contains(&folder_of(module)), "{module} has {way_in}");
        }
    }
}

#[test]
fn only_the_login_machine_writes_a_sign_in_and_only_a_check_makes_a_caller() {
    let sources = Crate::read();
    assert_eq!(sources.containing("sign_ins::insert("), ["login::issue"]);
    assert_eq!(sources.containing("Caller { context"), ["login::issue", "sessions::authenticate"]);
}
