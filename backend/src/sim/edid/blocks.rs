//! The parts of an EDID that the kernel looks at.

const BLOCK: usize = 128;
const HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];

// The tags of extension blocks.
const CTA: u8 = 0x02;
const VIDEO_TIMINGS: u8 = 0x10;
const DISPLAY_ID: u8 = 0x70;

/// The tag of a DisplayID data block that holds CTA data blocks.
const CTA_IN_DISPLAY_ID: u8 = 0x81;
/// The tag of a vendor's CTA data block.
const VENDOR: u8 = 3;

pub(super) type Descriptor = [u8; 18];
/// A tag and a payload.
pub(super) type DataBlock<'a> = (u8, &'a [u8]);

pub(super) struct Blocks<'a> {
    base: &'a [u8; BLOCK],
    descriptors: Vec<&'a Descriptor>,
    has_cta: bool,
    cta: Vec<DataBlock<'a>>,
    display_id: Vec<DataBlock<'a>>,
    /// The version and the primary use of the first DisplayID section that has any data.
    display_id_use: Option<(u8, u8)>,
}

impl<'a> Blocks<'a> {
    /// The kernel drops an EDID whose base block has a bad checksum, or that lacks a block. Here it
    /// is read as far as it goes, so that a damaged one can be put before the code above.
    pub fn new(bytes: &'a [u8]) -> Option<Blocks<'a>> {
        let (base, extensions) = bytes.as_chunks::<BLOCK>().0.split_first()?;
        let header = base.iter().zip(HEADER);
        if header.filter(|(found, right)| *found == right).count() < 6 {
            return None;
        }
        let mut edid = Blocks {
            base,
            descriptors: base[54..].as_chunks().0.iter().collect(),
            has_cta: false,
            cta: Vec::new(),
            display_id: Vec::new(),
            display_id_use: None,
        };
        for block in extensions.iter().take(extension_count(base, extensions)) {
            match block[0] {
                // Switches and receivers edit this block, and leave its checksum as it was.
                CTA => edid.read_cta(block),
                VIDEO_TIMINGS if sums_to_zero(block) && block[1] == 1 => {
                    let timings = block[5..].as_chunks().0.iter();
                    edid.descriptors.extend(timings.take(block[2].into()));
                }
                DISPLAY_ID if sums_to_zero(block) => edid.read_display_id(block),
                _ => {}
            }
        }
        for &(tag, payload) in &edid.display_id {
            if tag == CTA_IN_DISPLAY_ID {
                edid.has_cta = true;
                edid.cta.extend(cta_data_blocks(payload));
            }
        }
        Some(edid)
    }

    fn read_cta(&mut self, block: &'a [u8; BLOCK]) {
        self.has_cta = true;
        let timings_start = usize::from(block[2]);
        if !(4..BLOCK).contains(&timings_start) {
            return;
        }
        if block[1] >= 3 {
            self.cta.extend(cta_data_blocks(&block[4..timings_start]));
        }
        let timings = &block[timings_start..BLOCK - 1];
        self.descriptors.extend(timings.as_chunks().0);
    }

    fn read_display_id(&mut self, block: &'a [u8; BLOCK]) {
        let length = usize::from(block[2]);
        let section = block.get(1..6 + length);
        if !section.is_some_and(sums_to_zero) {
            return;
        }
        let mut data = &block[5..5 + length];
        while let [tag, _, length, rest @ ..] = data
            && let Some((payload, next)) = rest.split_at_checked(usize::from(*length))
        {
            self.display_id_use.get_or_insert((block[1], block[3]));
            self.display_id.push((*tag, payload));
            data = next;
        }
    }

    pub fn base(&self) -> &[u8; BLOCK] {
        self.base
    }

    pub fn vendor(&self) -> [u8; 3] {
        let packed = u16::from_be_bytes([self.base[8], self.base[9]]);
        [10, 5, 0].map(|shift| b'@' + (packed >> shift & 0x1f) as u8)
    }

    pub fn product(&self) -> u16 {
        u16::from_le_bytes([self.base[10], self.base[11]])
    }

    /// The `x` of version 1.x.
    pub fn revision(&self) -> u8 {
        self.base[19]
    }

    pub fn is_digital(&self) -> bool {
        self.base[20] & 0x80 != 0
    }

    pub fn has_continuous_frequencies(&self) -> bool {
        self.base[24] & 1 != 0
    }

    pub fn prefers_first_timing(&self) -> bool {
        self.revision() >= 4 || self.base[24] & 2 != 0
    }

    /// Whether the kernel reads the video codes, and what the monitor is for.
    pub fn has_display_info(&self) -> bool {
        self.revision() >= 3 && self.is_digital()
    }

    pub fn has_cta(&self) -> bool {
        self.has_cta
    }

    /// Whether DisplayID 2.0 calls it a display for virtual or augmented reality.
    pub fn is_head_mounted(&self) -> bool {
        matches!(self.display_id_use, Some((0x20, 7 | 8)))
    }

    pub fn detailed_timings(&self) -> impl Iterator<Item = &'a Descriptor> {
        let all = self.descriptors.iter().copied();
        all.filter(|descriptor| !descriptor.starts_with(&[0, 0]))
    }

    pub fn display_descriptors(&self, tag: u8) -> impl Iterator<Item = &'a Descriptor> {
        let all = self.descriptors.iter().copied();
        all.filter(move |descriptor| descriptor.starts_with(&[0, 0, 0, tag]))
    }

    pub fn cta_blocks(&self) -> &[DataBlock<'a>] {
        &self.cta
    }

    /// The payloads of one vendor's CTA data blocks, which start with its OUI.
    pub fn vendor_blocks(&self, oui: [u8; 3]) -> impl Iterator<Item = &'a [u8]> {
        self.cta
            .iter()
            .filter(move |(tag, payload)| *tag == VENDOR && payload.starts_with(&oui))
            .map(|(_, payload)| *payload)
    }

    pub fn display_id_blocks(&self) -> &[DataBlock<'a>] {
        &self.display_id
    }
}

fn extension_count(base: &[u8; BLOCK], extensions: &[[u8; BLOCK]]) -> usize {
    let count = base[126];
    match extensions.first() {
        // HDMI 2.1 has the true count in the first data block.
        Some([CTA, 3..=255, 7..=127, _, 0xe2..=0xff, 0x78, more, ..]) if count > 0 => {
            count.max(*more).into()
        }
        _ => count.into(),
    }
}

fn sums_to_zero(bytes: &[u8]) -> bool {
    bytes.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)) == 0
}

/// Stops at a block that overruns the collection.
fn cta_data_blocks(mut data: &[u8]) -> Vec<DataBlock<'_>> {
    let mut blocks = Vec::new();
    while let [header, rest @ ..] = data
        && let Some((payload, next)) = rest.split_at_checked(usize::from(header & 0x1f))
    {
        blocks.push((header >> 5, payload));
        data = next;
    }
    blocks
}
