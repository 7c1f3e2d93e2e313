* A linear cost below two quartic curves.
* Minimum -5.5080 at (2.3295, 3.1785).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex4_1_9.

Positive Variables x1, x2;
Variable objvar;

Equations cost, curve1, curve2;

cost.. objvar =E= -x1 - x2;
curve1.. x2 =L= 2 + 2*sqr(x1*(x1 - 2));
curve2.. x2 =L= 4*sqr((x1 - 1)*(x1 - 3));

x1.up = 3; x2.up = 4;

Model ex4_1_9 /all/;
Solve ex4_1_9 using NLP minimizing objvar;
