//! Splits Rust source into its items, as tokens, so that layout and comments make no difference.

use std::collections::BTreeSet;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A function, a constant, a static or a macro.
    Code,
    Type,
}

/// The `impl` block that an item is in.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Block {
    pub(super) of_type: String,
    pub(super) of_trait: Option<String>,
}

pub(super) struct Item {
    pub(super) kind: Kind,
    pub(super) name: String,
    pub(super) block: Option<Block>,
    /// From its keyword on, without attributes or trailing commas.
    pub(super) text: String,
    /// Every identifier in it.
    pub(super) mentions: BTreeSet<String>,
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(it) if it.as_char() == wanted)
}

fn braced(token: &TokenTree) -> Option<TokenStream> {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => Some(group.stream()),
        _ => None,
    }
}

fn word(token: &TokenTree) -> Option<String> {
    if let TokenTree::Ident(name) = token { Some(name.to_string()) } else { None }
}

impl Item {
    fn add(&mut self, tokens: &[TokenTree]) {
        for (place, token) in tokens.iter().enumerate() {
            let is_attribute =
                is_punct(token, '#') || (place > 0 && is_punct(&tokens[place - 1], '#'));
            match token {
                _ if is_attribute || (place + 1 == tokens.len() && is_punct(token, ',')) => {}
                TokenTree::Group(group) => {
                    self.text += &format!("{:?}( ", group.delimiter());
                    self.add(&Vec::from_iter(group.stream()));
                    self.text += ") ";
                }
                _ => {
                    self.mentions.extend(word(token));
                    self.text += &format!("{token} ");
                }
            }
        }
    }
}

/// `header` is what stands between `impl` and its braces.
fn block(header: &[TokenTree]) -> Block {
    let (mut block, mut depth) = (Block::default(), 0_u32);
    for (place, token) in header.iter().enumerate() {
        match word(token).filter(|_| depth == 0).as_deref() {
            Some("where") => break,
            Some("for") => block.of_trait = Some(block.of_type.clone()),
            Some(name) => name.clone_into(&mut block.of_type),
            None if is_punct(token, '<') => depth += 1,
            None if is_punct(token, '>') && place > 0 && !is_punct(&header[place - 1], '-') => {
                depth = depth.saturating_sub(1)
            }
            None => {}
        }
    }
    block
}

fn gather(stream: TokenStream, within: Option<&Block>, items: &mut Vec<Item>) {
    let tokens = Vec::from_iter(stream);
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        let (keyword, name) =
            (word(first).unwrap_or_default(), after.iter().find_map(word).unwrap_or_default());
        // A constant's value may have braces in it, and any other item ends with them.
        let (kind, ends_with_braces) = match &*keyword {
            "const" | "static" if name != "fn" => (Kind::Code, false),
            "fn" | "macro_rules" => (Kind::Code, true),
            "type" => (Kind::Type, false),
            "struct" | "enum" | "impl" | "mod" | "trait" => (Kind::Type, true),
            _ => {
                rest = after;
                continue;
            }
        };
        let is_last =
            |it: &TokenTree| is_punct(it, ';') || (ends_with_braces && braced(it).is_some());
        let whole;
        (whole, rest) =
            rest.split_at(rest.iter().position(is_last).map_or(rest.len(), |it| it + 1));
        match (&*keyword, whole.last().and_then(braced)) {
            ("mod", Some(body)) if name != "tests" => gather(body, None, items),
            ("impl", Some(body)) => gather(body, Some(&block(&whole[1..])), items),
            ("trait", Some(body)) => {
                gather(body, Some(&Block { of_type: name, of_trait: None }), items)
            }
            ("mod" | "impl" | "trait", _) => {}
            _ => {
                let (text, mentions) = Default::default();
                let mut item = Item { kind, name, block: within.cloned(), text, mentions };
                item.add(whole);
                items.push(item);
            }
        }
    }
}

/// A file that is not made of Rust's tokens has none, and cannot have been compiled.
pub(super) fn items(source: &str) -> Vec<Item> {
    let mut items = Vec::new();
    gather(source.parse().unwrap_or_default(), None, &mut items);
    items
}
