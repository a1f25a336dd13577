//! Runs sites and their branches, for as long as nothing else is needed.

use super::code::{Base, Code, OTHER, Question, Word};
use super::memory::{Address, Cell, Header, Memory, Registers, SiteId, frame, update};

/// Why the interpreter has come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    /// The site has no branch for this key.
    Missing(u32),
    /// The next branch takes this many words of the nursery, which is more than is left.
    Full(u32),
    /// The site has native code, or has just been run often enough to deserve it.
    Native,
    Hot,
    /// The site is one that the evaluator sees to itself.
    Special,
}

#[inline(always)]
fn value(words: &[u32], bases: &[u32; 6], Word { base, offset }: Word) -> u32 {
    // A word that is no load reads the zero at address 0. That is quicker than a branch that cannot
    // be foreseen.
    let at = bases[base as usize].wrapping_add(offset);
    let mask = u32::from(base as u8 >= Base::Stack as u8).wrapping_neg();
    words[(at & mask) as usize] | at & !mask
}

/// Has the present site wait for the thunk in hand.
#[inline(always)]
pub(super) fn push_frame(words: &mut [u32], now: &mut Registers) {
    words[now.top as usize..][..frame::WORDS as usize]
        .copy_from_slice(&[now.site.0, now.head, now.frame]);
    now.top += frame::WORDS;
    now.frame = now.top;
}

/// Marks the thunk in hand as entered. Its fields are not needed any more, and must keep nothing
/// alive.
#[inline(always)]
pub(super) fn claim(words: &mut [u32], nursery_end: Address, now: &Registers) {
    match words[(now.frame - frame::THUNK) as usize] {
        owner if owner == now.head => words[owner as usize] = Header::HOLE.0,
        owner => update(words, nursery_end, now.head, owner),
    }
}

/// The first site is interpreted even if it has native code, as that may have just given up on it.
pub(super) fn interpret(
    code: &mut Code,
    memory: &mut Memory,
    registers: &mut Registers,
    hot: u32,
) -> Pause {
    let (mut now, nursery_end) = (*registers, memory.regions.nursery.end);
    let (
        words,
        Code {
            sites,
            branches,
            words: all,
        },
    ) = (memory.words_mut(), code);
    let limit = words[Cell::Limit as usize];
    let mut site = &mut sites[now.site];
    let pause = 'run: loop {
        // Gives the key, or else goes straight to another site.
        let key = 'asked: {
            now.site = match site.question {
                Question::Head | Question::Enter => {
                    let mut header = Header(words[now.head as usize]);
                    while header == Header::LINK {
                        now.head = words[now.head as usize + 1];
                        header = Header(words[now.head as usize]);
                    }
                    if !header.is_thunk() && site.question == Question::Head {
                        break 'asked Some(if header.is_small() { header.0 } else { OTHER });
                    }
                    // A thunk whose value is that of the frame's thunk needs no frame of its own.
                    if header.is_thunk()
                        && (now.top != now.frame || site.question == Question::Head)
                    {
                        site.has_waited = true;
                        push_frame(words, &mut now);
                    }
                    header.site()
                }
                Question::Arguments(arity) => {
                    break 'asked Some(arity.min(now.top - now.frame - site.slots));
                }
                Question::Thunk => break 'asked Some(0),
                Question::Return => {
                    let at = |depth: u32| (now.frame - depth) as usize;
                    let [waiting, thunk, outer] =
                        [frame::SITE, frame::THUNK, frame::OUTER].map(|it| words[at(it)]);
                    update(words, nursery_end, thunk, now.head);
                    now.top = now.frame - frame::WORDS;
                    now.frame = outer;
                    SiteId(waiting & !frame::SEEN)
                }
                Question::LookUp
                | Question::Stop
                | Question::Hole
                | Question::Input
                | Question::Neutral => {
                    break 'run Pause::Special;
                }
            };
            None
        };
        if let Some(mut key) = key {
            let mut id = site.first;
            let branch = loop {
                match branches.get_mut(id) {
                    Some(branch) if branch.key == key => break branch,
                    Some(branch) => id = branch.sibling,
                    None if site.is_full && site.question == Question::Head && key != OTHER => {
                        (key, id) = (OTHER, site.first)
                    }
                    None => break 'run Pause::Missing(key),
                }
            };
            if now.free + branch.cost > limit {
                break Pause::Full(branch.cost);
            }
            site.heat = site.heat.saturating_add(1);
            if site.heat > hot && std::mem::take(&mut site.has_changed) {
                break Pause::Hot;
            }
            branch.hits = branch.hits.wrapping_add(1);
            let bases = [0, now.free, now.head, now.top, now.head, now.free];
            let (written, pushed) =
                all[branch.start as usize..].split_at((branch.made + branch.saved) as usize);
            for (at, &word) in (now.free as usize..).zip(written) {
                words[at] = value(words, &bases, word);
            }
            let head = value(words, &bases, branch.head);
            now.top -= branch.popped;
            for (at, &word) in (now.top as usize..).zip(&pushed[..branch.pushed as usize]) {
                words[at] = value(words, &bases, word);
            }
            if site.question == Question::Thunk {
                claim(words, nursery_end, &now);
            }
            now.top += branch.pushed;
            now.free += branch.cost;
            now.head = head;
            now.site = branch.next;
        }
        site = &mut sites[now.site];
        if site.is_native {
            break Pause::Native;
        }
    };
    *registers = now;
    pause
}
