"""``python -m mne_srcica``."""

from .cli import main

raise SystemExit(main())
