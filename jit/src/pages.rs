//! Advises the system about pages. These calls have no safe form for a `Vec` or for another
//! thread's array, so they are here with the other `unsafe` code.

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

/// Has the system map the pages of a range now, as writing to them would. Returns false if it cannot.
pub fn map_pages(address: usize, bytes: usize) -> bool {
    #[cfg(target_os = "linux")]
    {
        let start = std::ptr::without_provenance_mut(address);
        // SAFETY: this advice changes no contents, and it fails on a range that is not mapped.
        unsafe { libc::madvise(start, bytes, libc::MADV_POPULATE_WRITE) == 0 }
    }
    #[cfg(not(target_os = "linux"))]
    {
        _ = (address, bytes);
        false
    }
}
