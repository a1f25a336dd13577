-- The busy beavers of 2, 3 and 4 states. Each result is the symbol under the head at the halt.
1RB1LB_1LA1RZ => 1
1RB1RZ_1LB0RC_1LC1LA => 1
1RB1LB_1LA0LC_1RZ1LD_1RD0RA => 0
