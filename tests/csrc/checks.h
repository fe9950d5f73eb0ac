/* Shared by the files of the kernel's test program. */
#define PI 3.14159265358979323846
#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)

void check(int holds, const char *text, const char *file, int line);
double random_unit(void);
void test_relay(void);
