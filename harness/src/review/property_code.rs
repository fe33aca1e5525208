//! Finds the code that judges properties, and says which of it differs between two trees.
//!
//! That code is the judging methods of each `Checkable`, `Protocol` or atomic specification, and
//! whatever they name in their own crate, and so on. Names are matched as text, with the nearest
//! definition winning.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::source_items::{Item, Kind, items};

/// The items of each trait that have a say in a verdict. `Property` values are compared by the survey.
const JUDGING: [(&str, &[&str]); 3] = [
    ("Checkable", &["judge", "is_suspended", "answers"]),
    ("Protocol", &["Watch", "checks", "watch", "observe", "suspended", "unmet", "atomic_spec"]),
    ("AtomicGraph", &["initial", "successors", "findings", "unmet"]),
];

/// The Rust files of one side, and its manifests, each with its text.
pub(super) type Sources = Vec<(PathBuf, String)>;

struct Defined<'a> {
    file: &'a Path,
    /// The folder of its crate.
    home: Option<&'a Path>,
    item: Item,
}

impl Defined<'_> {
    fn is_of_trait(&self, name: &str) -> bool {
        self.item.block.as_ref().is_some_and(|it| it.of_trait.as_deref() == Some(name))
    }

    fn is_judging(&self) -> bool {
        JUDGING.iter().any(|(of, names)| self.is_of_trait(of) && names.contains(&&*self.item.name))
    }

    /// The code under review, and the rest of a protocol's description.
    fn is_never_followed(&self) -> bool {
        let is_property = self.item.text.contains(": Property = ");
        is_property
            || self.is_of_trait("Actor")
            || JUDGING.iter().any(|(of, _)| self.is_of_trait(of))
    }

    fn owner(&self) -> Option<&str> {
        self.item.block.as_ref().map(|it| &*it.of_type)
    }

    fn distance_to(&self, other: &Self) -> u8 {
        u8::from(self.file != other.file) + u8::from(self.file.parent() != other.file.parent())
    }
}

fn definitions(sources: &Sources) -> Vec<Defined<'_>> {
    let manifests = sources.iter().filter(|(path, _)| path.ends_with("Cargo.toml"));
    let homes: BTreeSet<_> = manifests.filter_map(|(path, _)| path.parent()).collect();
    let code = sources.iter().filter(|(path, _)| !path.ends_with("Cargo.toml"));
    let defined = code.flat_map(|(file, text)| {
        let home = file.ancestors().find(|it| homes.contains(it));
        items(text).into_iter().map(move |item| Defined { file, home, item })
    });
    defined.collect()
}

/// The places in `all` of the judging items, and of everything that they lead to.
fn reachable(all: &[Defined<'_>]) -> BTreeSet<usize> {
    let by_name = (0..all.len())
        .filter(|&it| !all[it].is_never_followed())
        .into_group_map_by(|&it| (all[it].home, &all[it].item.name));
    let mut reached: BTreeSet<_> = all.iter().positions(Defined::is_judging).collect();
    loop {
        // A method counts only if its type has been met, since many types have a `new` or a `get`.
        let met = reached.iter().flat_map(|&it| {
            all[it].item.mentions.iter().map(String::as_str).chain(all[it].owner())
        });
        let met: BTreeSet<_> = met.collect();
        let before = reached.len();
        for from in reached.clone().into_iter().map(|it| &all[it]) {
            for name in
                from.item.mentions.iter().chain(from.item.block.as_ref().map(|it| &it.of_type))
            {
                let named = by_name.get(&(from.home, name)).into_iter().flatten().copied();
                let known =
                    named.filter(|&it| all[it].owner().is_none_or(|owner| met.contains(owner)));
                for rivals in known.into_group_map_by(|&it| all[it].owner()).into_values() {
                    reached.extend(
                        rivals.into_iter().min_set_by_key(|&it| from.distance_to(&all[it])),
                    );
                }
            }
        }
        if reached.len() == before {
            return reached;
        }
    }
}

/// For each file, the judging code in it that `head` no longer has as `base` had it, and the judging
/// methods that `head` has given to a type which had others.
pub(super) fn changes(base: &Sources, head: &Sources) -> BTreeMap<PathBuf, BTreeSet<String>> {
    let (old, new) = (definitions(base), definitions(head));
    let identity = |it: &Defined<'_>| (it.owner().map(str::to_owned), it.item.text.clone());
    let [old_code, new_code] =
        [&old, &new].map(|all| all.iter().map(identity).collect::<BTreeSet<_>>());
    let judged: BTreeSet<_> =
        old.iter().filter(|it| it.is_judging()).filter_map(Defined::owner).collect();
    let is_of_judged =
        |it: &&Defined<'_>| it.is_judging() && it.owner().is_some_and(|it| judged.contains(it));
    let altered = reachable(&old)
        .into_iter()
        .map(|it| &old[it])
        .filter(|it| !new_code.contains(&identity(it)));
    let added = new.iter().filter(is_of_judged).filter(|it| !old_code.contains(&identity(it)));
    let mut changes = BTreeMap::<_, BTreeSet<_>>::new();
    for it in altered.chain(added).filter(|it| it.item.kind == Kind::Code) {
        let name = it.owner().into_iter().chain([&*it.item.name]).join("::");
        changes.entry(it.file.to_owned()).or_default().insert(name);
    }
    changes
}

#[cfg(test)]
mod tests {
    use super::*;

    const SOURCE: &str = "
        const SLACK: u32 = 0;
        const KEPT: Property = Property::safety(\"kept\", \"It is kept.\");
        struct Register { limit: Limit }
        struct Limit(u32);
        struct Queue;
        impl Limit { fn get(&self) -> u32 { self.0 + SLACK } }
        impl Queue { fn get(&self) -> u32 { 7 } }
        fn resend() -> bool { true }
        impl Actor for Register { fn handle(&self) { resend(); } }
        impl<T: Fn() -> u32> replicheck::Checkable for Register<T> where T: Clone {
            fn requests(&self) -> u32 { 5 }
            fn judge(&self, value: u32) -> bool { KEPT; value <= self.limit.get() }
        }";

    fn changed_by(old: &str, new: &str) -> String {
        assert!(SOURCE.contains(old));
        let [base, head] =
            [SOURCE.to_owned(), SOURCE.replace(old, new)].map(|it| vec![("lib.rs".into(), it)]);
        changes(&base, &head).into_values().flatten().join(" ")
    }

    #[test]
    fn change_to_a_judge_or_to_what_it_names_is_found() {
        assert_eq!(changed_by("value <=", "value / 2 <="), "Register::judge");
        assert_eq!(changed_by("self.0 +", "self.0 * 2 +"), "Limit::get");
        assert_eq!(changed_by("u32 = 0", "u32 = 9"), "SLACK");
        assert_eq!(
            changed_by("fn requests", "fn is_suspended(&self) -> bool { true } fn requests"),
            "Register::is_suspended"
        );
    }

    #[test]
    fn change_to_the_actor_or_to_the_layout_is_not() {
        for (old, new) in [
            ("{ true }", "{ false }"),
            ("{ resend(); }", "{}"),
            ("{ 7 }", "{ 8 }"),
            ("{ 5 }", "{ 6 }"),
            ("It is kept.", "It stays."),
            (
                "fn judge(&self, value: u32) -> bool {",
                "/// Judges.\nfn judge(\n&self,\nvalue: u32,\n) -> bool { // Simply.\n",
            ),
        ] {
            assert_eq!(changed_by(old, new), "", "{new}");
        }
    }
}
