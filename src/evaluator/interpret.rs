//! The interpreter of the code in `code.rs`, which is also the reference for what native code does.
//!
//! # Model
//!
//! [`interpret`] repeats three steps: answer the current site's question, find the branch for that
//! key, and execute it. It also handles the built-in sites that enter an object and return to a
//! frame, and it keeps the profile by which sites are compiled. For anything else it returns a
//! [`Pause`] to `Evaluator::run`.
//!
//! # Invariants
//!
//! - It never pauses in the middle of a branch, so it can resume by asking the same site again.
//! - When a thunk's code starts, and when a value is returned, the top frame has nothing above it.
//! - `native/emit.rs` must have the same effect on the state, and change with this file.

use super::code::{Base, GeneratedCode, OTHER, Question, Word};
use super::memory::{Address, ControlWord, Header, Memory, Registers, SiteId, frame, update};

/// The reason why the interpreter returned. It concerns the site in the registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pause {
    /// The site has no branch for this key.
    MissingBranch(u32),
    /// The next branch takes this many nursery words, which is more than are left.
    NurseryFull(u32),
    /// The site has native code.
    Native,
    /// The site has run often enough to be compiled.
    Hot,
    /// The site has no branches, and `Evaluator::run` handles it.
    Special,
}

// `word_value` tells the modes that load by their order, and indexes `bases` by mode.
const _: () = assert!(Base::Stack as u8 == 3 && Base::Written as u8 == 5);

/// Evaluates an operand. `bases` has the base address of each [`Base`].
#[inline(always)]
fn word_value(words: &[u32], bases: &[u32; 6], Word { base, offset }: Word) -> u32 {
    // This is branch-free, because a branch on the mode would be unpredictable. A mode that does
    // not load reads the zero at address 0 instead.
    let at = bases[base as usize].wrapping_add(offset);
    let mask = u32::from(base as u8 >= Base::Stack as u8).wrapping_neg();
    words[(at & mask) as usize] | at & !mask
}

/// Pushes a frame that will update the thunk in the head and return to the current site.
#[inline(always)]
pub(super) fn push_frame(words: &mut [u32], regs: &mut Registers) {
    words[regs.top as usize..][..frame::WORDS as usize].copy_from_slice(&[
        regs.site.0,
        regs.head,
        regs.frame,
    ]);
    regs.top += frame::WORDS;
    regs.frame = regs.top;
}

/// Marks the thunk in the head as under evaluation, so that its fields keep nothing alive.
///
/// If the top frame is its own, it becomes a blackhole. Otherwise it was entered in tail position
/// and will have the same value as the frame's thunk, so it becomes an indirection to that.
#[inline(always)]
pub(super) fn blackhole(words: &mut [u32], nursery_end: Address, regs: &Registers) {
    debug_assert_eq!(regs.top, regs.frame);
    match words[(regs.frame - frame::THUNK) as usize] {
        owner if owner == regs.head => words[owner as usize] = Header::BLACKHOLE.0,
        owner => update(words, nursery_end, regs.head, owner),
    }
}

/// Runs from the site in `registers` until it must pause. A site is reported as hot once its heat
/// exceeds `hot`.
///
/// The first site is interpreted even if it has native code, because that code may have just exited
/// at it.
pub(super) fn interpret(
    code: &mut GeneratedCode,
    memory: &mut Memory,
    registers: &mut Registers,
    hot: u32,
) -> Pause {
    let (mut regs, nursery_end) = (*registers, memory.regions.nursery.end);
    let (
        words,
        GeneratedCode {
            sites,
            branches,
            words: branch_words,
        },
    ) = (memory.words_mut(), code);
    let limit = words[ControlWord::NurseryLimit as usize];
    let mut site = &mut sites[regs.site];
    let pause = 'run: loop {
        // Find the key. `None` means that control has moved to another site without a branch.
        let key = 'asked: {
            regs.site = match site.question {
                Question::Head | Question::Enter => {
                    let mut header = Header(words[regs.head as usize]);
                    while header == Header::INDIRECTION {
                        regs.head = words[regs.head as usize + 1];
                        header = Header(words[regs.head as usize]);
                    }
                    if !header.is_thunk() && site.question == Question::Head {
                        break 'asked Some(if header.is_small() { header.0 } else { OTHER });
                    }
                    // A thunk in tail position shares the top frame; see `blackhole`.
                    if header.is_thunk()
                        && (regs.top != regs.frame || site.question == Question::Head)
                    {
                        site.is_return_target = true;
                        push_frame(words, &mut regs);
                    }
                    header.site()
                }
                Question::Arguments(arity) => {
                    break 'asked Some(arity.min(regs.top - regs.frame - site.slots));
                }
                Question::Thunk => break 'asked Some(0),
                Question::Return => {
                    debug_assert_eq!(regs.top, regs.frame);
                    let at = |depth: u32| (regs.frame - depth) as usize;
                    let [waiting, thunk, outer] =
                        [frame::SITE, frame::THUNK, frame::OUTER].map(|it| words[at(it)]);
                    update(words, nursery_end, thunk, regs.head);
                    regs.top = regs.frame - frame::WORDS;
                    regs.frame = outer;
                    SiteId(waiting & !frame::SCANNED)
                }
                Question::LookUp
                | Question::Stop
                | Question::Blackhole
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
                    None if site.is_megamorphic
                        && site.question == Question::Head
                        && key != OTHER =>
                    {
                        (key, id) = (OTHER, site.first)
                    }
                    None => break 'run Pause::MissingBranch(key),
                }
            };
            if regs.free + branch.cost > limit {
                break Pause::NurseryFull(branch.cost);
            }
            site.heat = site.heat.saturating_add(1);
            if site.heat > hot && std::mem::take(&mut site.has_changed) {
                break Pause::Hot;
            }
            branch.hits = branch.hits.wrapping_add(1);
            // The base address of each `Base`, in the order of its variants.
            let bases = [0, regs.free, regs.head, regs.top, regs.head, regs.free];
            let (written, pushed) = branch_words[branch.start as usize..]
                .split_at((branch.allocated + branch.saved) as usize);
            for (at, &word) in (regs.free as usize..).zip(written) {
                words[at] = word_value(words, &bases, word);
            }
            let head = word_value(words, &bases, branch.head);
            regs.top -= branch.popped;
            for (at, &word) in (regs.top as usize..).zip(&pushed[..branch.pushed as usize]) {
                words[at] = word_value(words, &bases, word);
            }
            if site.question == Question::Thunk {
                blackhole(words, nursery_end, &regs);
            }
            regs.top += branch.pushed;
            regs.free += branch.cost;
            regs.head = head;
            regs.site = branch.next;
        }
        site = &mut sites[regs.site];
        if site.is_native {
            break Pause::Native;
        }
    };
    *registers = regs;
    pause
}
