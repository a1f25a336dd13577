//! Asks the system for huge pages. The call has no safe form for a `Vec`, so it is here with the
//! other `unsafe` code.

const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages for the room of a vector that is about to be filled. One fault then maps 2
/// MiB in place of 4 KiB. Only whole pages within the room are asked for, so a full vector takes no
/// more memory than before.
pub fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    let room = vector.spare_capacity_mut().as_mut_ptr_range();
    let start = room.start.addr().next_multiple_of(HUGE_PAGE);
    let end = room.end.addr() / HUGE_PAGE * HUGE_PAGE;
    if start < end {
        // SAFETY: the range lies within the vector's allocation, and this advice changes no
        // contents.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(
                room.start.with_addr(start).cast(),
                end - start,
                libc::MADV_HUGEPAGE,
            )
        };
    }
}
