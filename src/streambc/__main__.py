from streambc.cli import main

raise SystemExit(main())
