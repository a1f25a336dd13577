//! Gives the kernel advice about memory pages, on Linux only. `madvise` has no safe wrapper for a
//! `Vec` or for another thread's array, so the calls are here with the other `unsafe` code.

/// The size of a huge page in bytes.
const HUGE_PAGE: usize = 2 << 20;

/// Requests huge pages for the spare capacity of a vector that is about to be filled.
///
/// One page fault then maps 2 MiB instead of 4 KiB. The request covers only whole huge pages inside
/// the spare capacity, so a full vector takes no more memory than it would without them.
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

/// Asks the kernel to map the pages of a range now, as writing to them would. Returns false if it
/// cannot.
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
