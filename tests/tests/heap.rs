//! Counts the heap to the byte, which resident memory cannot. It needs a process of its own.

use headway_tests::{
    rig::{Card, Rig},
    scenarios::*,
};
use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

struct Counting(AtomicUsize);

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_add(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        self.0.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static HEAP: Counting = Counting(AtomicUsize::new(0));

fn heap_after_a_hundred_cycles(rig: &mut Rig, card: &Card) -> usize {
    for cycle in 0..100 {
        let first = card.add_hub_port(2, 1, HUB_ENCODERS, &monitor(0));
        let second = card.add_hub_port(2, 2, HUB_ENCODERS, &monitor(0));
        rig.run(millis(cycle * 37 % 160));
        card.remove_hub_port(first);
        card.remove_hub_port(second);
        rig.run(millis(cycle * 53 % 90));
    }
    rig.run(millis(6000));
    let compositor = rig.compositor();
    compositor.events = Vec::new();
    compositor.changes = Vec::new();
    HEAP.0.load(Relaxed)
}

#[test]
fn a_hundred_dock_cycles_leave_the_heap_as_it_was() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(3, 1));
    // The first hundred let every collection reach its working size.
    let before = heap_after_a_hundred_cycles(&mut rig, &card);
    let after = heap_after_a_hundred_cycles(&mut rig, &card);
    // A channel takes and returns memory in blocks of several KiB.
    assert!(after <= before + 16 * 1024, "{before} bytes became {after}");
    println!("{before} bytes became {after}");
    rig.finish();
}
