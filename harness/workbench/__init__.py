"""The workbench in the browser. It uses only the public names of `gprbed`, so it proves that interface.

Start reading at `session.py`, which holds the work and answers the page. `static/main.js` starts the page.
"""
