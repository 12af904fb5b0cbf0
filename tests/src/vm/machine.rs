//! The kinds of guest: their cards, their kernel and their init.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    /// virtio-gpu with no GPU.
    Virtio,
    /// bochs-display, for a second stock driver.
    Bochs,
    /// The same driver on a VGA device, which the firmware has used.
    BootVga,
    /// No card, but vkms and the test driver can be loaded.
    Bare,
    /// No card, but the vkms of the backports kernel can be loaded.
    BareBackports,
    /// virtio-gpu with virgl, which has a render node, GPU buffers and fences.
    Virgl,
    /// As a user's machine: virgl, systemd and logind.
    Logind,
    /// The same on the newest kernel of Debian's backports.
    Backports,
}

impl Machine {
    pub fn has_virgl(self) -> bool {
        matches!(self, Machine::Virgl | Machine::Logind | Machine::Backports)
    }

    /// For `tests/vm/boot`.
    pub(super) fn boot_options(self) -> &'static [&'static str] {
        match self {
            Machine::Virtio | Machine::Bochs | Machine::BootVga | Machine::Bare => &[],
            Machine::BareBackports => &["--backports"],
            Machine::Virgl => &["--xvfb"],
            Machine::Logind => &["--xvfb", "--systemd"],
            Machine::Backports => &["--xvfb", "--systemd", "--backports"],
        }
    }

    pub(super) fn qemu_arguments(self) -> Vec<&'static str> {
        let mut arguments = match self {
            Machine::Virtio => vec!["-device", "virtio-gpu-pci,xres=1024,yres=768"],
            Machine::Bochs => vec!["-device", "bochs-display,xres=1024,yres=768"],
            Machine::BootVga => vec!["-device", "VGA,xres=1024,yres=768"],
            Machine::Bare | Machine::BareBackports => Vec::new(),
            Machine::Virgl | Machine::Logind | Machine::Backports => {
                vec!["-device", "virtio-gpu-gl-pci,xres=1280,yres=800"]
            }
        };
        if self != Machine::Bochs {
            arguments.extend(["-device", "virtio-tablet-pci"]);
        }
        arguments.extend(["-device", "virtio-keyboard-pci"]);
        if !self.has_virgl() {
            arguments.extend(["-display", "none"]);
        }
        arguments
    }
}
