//! Reads the kernel's dump of a card's atomic state.

use std::collections::BTreeMap;

/// A connector that is lit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KernelOutput {
    pub size: (u32, u32),
    pub hertz: u32,
    /// The id of the framebuffer on its primary plane.
    pub framebuffer: u32,
    /// The name of the thread that made that framebuffer.
    pub owner: String,
}

/// The lit connectors, by name.
#[derive(Debug, PartialEq, Eq)]
pub struct KernelState(pub BTreeMap<String, KernelOutput>);

impl KernelState {
    pub(super) fn parse(dump: &str) -> KernelState {
        let mut objects: Vec<(&str, Vec<&str>)> = Vec::new();
        for line in dump.lines() {
            match (line.starts_with('\t'), objects.last_mut()) {
                (true, Some((_, fields))) => fields.push(line.trim()),
                _ => objects.push((line, Vec::new())),
            }
        }
        let of_kind = |kind: &'static str| {
            objects
                .iter()
                .filter(move |(title, _)| title.starts_with(kind))
                .map(|(title, fields)| (title.split(": ").nth(1).unwrap(), fields))
        };
        let field = |fields: &[&str], key: &str| {
            fields
                .iter()
                .find_map(|field| Some(field.strip_prefix(key)?.to_owned()))
        };
        let output = |(name, connector): (&str, &Vec<&str>)| {
            let crtc = field(connector, "crtc=")?;
            let (_, timing) = of_kind("crtc[")
                .find(|(name, fields)| *name == crtc && fields.contains(&"active=1"))?;
            let (_, plane) = of_kind("plane[")
                .find(|(_, fields)| field(fields, "crtc=").as_ref() == Some(&crtc))?;
            // After the mode's name come its rate, its clock, and four numbers for each axis.
            let mode = field(timing, "mode: ")?;
            let numbers: Vec<u32> = mode
                .rsplit("\": ")
                .next()?
                .split(' ')
                .map_while(|word| word.parse().ok())
                .collect();
            let framebuffer = field(plane, "fb=")?.parse().ok()?;
            let owner = field(plane, "allocated by = ")?;
            Some((
                name.to_owned(),
                KernelOutput {
                    size: (numbers[2], numbers[6]),
                    hertz: numbers[0],
                    framebuffer,
                    owner,
                },
            ))
        };
        KernelState(of_kind("connector[").filter_map(output).collect())
    }

    #[track_caller]
    pub fn only(&self) -> &KernelOutput {
        assert_eq!(self.0.len(), 1, "{self:?}");
        self.0.values().next().unwrap()
    }
}
