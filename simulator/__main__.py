"""python -m simulator is the command pcs-ofdm."""

from simulator.cli import main

if __name__ == "__main__":
    main()
